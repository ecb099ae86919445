// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * txmemfs: names for regions, kept in the dentry cache alone.
 *
 * There is no ->create. A region starts as an O_TMPFILE, and can be linked only
 * once it is complete, so a name never shows a half-made one.
 *
 * An anonymous region is a file with no name, in a mount that nobody can reach.
 *
 * i_private is the region of a file, or the user charged for a directory.
 */
#include <linux/cred.h>
#include <linux/file.h>
#include <linux/fs_context.h>
#include <linux/fs_parser.h>
#include <linux/module.h>
#include <linux/mount.h>
#include <linux/slab.h>
#include <linux/statfs.h>
#include <linux/xarray.h>

#include "module.h"

/**
 * struct instance - a mounted txmemfs
 * @mode: what its top directory starts with
 * @gid: likewise
 * @bytes: the memory of its regions
 */
struct instance {
	umode_t mode;
	kgid_t gid;
	atomic64_t bytes;
};

static const struct inode_operations dir_iops;

/* A mount pins the module, so this one lasts only while it has open files. */
static struct vfsmount *anonymous_mount;
static int anonymous_files;

static void set_bytes(struct inode *inode, u64 bytes)
{
	struct instance *instance = inode->i_sb->s_fs_info;

	atomic64_add(bytes - __inode_get_bytes(inode), &instance->bytes);
	inode_set_bytes(inode, bytes);
}

/* Brings what du and df show up to date. */
void txm_count_blocks(const struct txm_region *region)
{
	spin_lock(&region->inode->i_lock);
	set_bytes(region->inode, txm_region_memory(region));
	spin_unlock(&region->inode->i_lock);
}

static int txmfs_setattr(struct mnt_idmap *idmap, struct dentry *dentry,
			 struct iattr *attr)
{
	if (attr->ia_valid & ATTR_SIZE)
		return -EPERM;
	return simple_setattr(idmap, dentry, attr);
}

static const struct inode_operations file_iops = {
	.setattr = txmfs_setattr,
};

static struct inode *make_inode(struct super_block *sb, struct inode *dir,
				umode_t mode)
{
	struct inode *inode = new_inode(sb);

	if (!inode)
		return NULL;
	inode->i_ino = get_next_ino();
	inode_init_owner(&nop_mnt_idmap, inode, dir, mode);
	txm_inode_init_times(inode);
	if (S_ISDIR(mode)) {
		inode->i_op = &dir_iops;
		inode->i_fop = &simple_dir_operations;
		inc_nlink(inode);
	} else {
		inode->i_op = &file_iops;
		inode->i_fop = &txm_region_fops;
	}
	return inode;
}

static int txmfs_tmpfile(struct mnt_idmap *idmap, struct inode *dir,
			 struct file *file, umode_t mode)
{
	struct inode *inode = make_inode(dir->i_sb, dir, S_IFREG | mode);

	if (!inode)
		return -ENOMEM;
	d_tmpfile(file, inode);
	return finish_open_simple(file, 0);
}

static struct file *open_nameless(struct vfsmount *mount)
{
	struct inode *inode = make_inode(mount->mnt_sb, NULL, S_IFREG | 0600);
	struct file *file;

	if (!inode)
		return ERR_PTR(-ENOMEM);
	inode->i_flags |= S_PRIVATE;
	clear_nlink(inode);
	file = alloc_file_pseudo(inode, mount, "[txmem]", O_RDWR | O_LARGEFILE,
				 &txm_region_fops);
	if (IS_ERR(file))
		iput(inode);
	else
		__module_get(THIS_MODULE); /* the file will put it */
	return file;
}

/* A file that is not yet a region. Its ->release calls the next function. */
struct file *txm_anonymous_open(void)
{
	int err =
		simple_pin_fs(&txm_fs_type, &anonymous_mount, &anonymous_files);
	struct file *file;

	if (err)
		return ERR_PTR(err);
	file = open_nameless(anonymous_mount);
	if (IS_ERR(file))
		txm_anonymous_release();
	return file;
}

void txm_anonymous_release(void)
{
	simple_release_fs(&anonymous_mount, &anonymous_files);
}

/* The VFS holds the inode's lock, as txm_create_in() does to set i_private. */
static int txmfs_link(struct dentry *old, struct inode *dir, struct dentry *new)
{
	struct inode *inode = d_inode(old);

	if (!inode->i_private)
		return -ENXIO;
	/* More names would pin memory that no limit accounts for. */
	if (inode->i_nlink)
		return -EPERM;
	return simple_link(old, dir, new);
}

static int make_directory(struct inode *dir, struct dentry *dentry,
			  umode_t mode)
{
	kuid_t user = current_euid();
	struct inode *inode;
	int err = txm_charge(user, 1);

	if (err)
		return err;
	inode = make_inode(dir->i_sb, dir, S_IFDIR | mode);
	if (!inode) {
		txm_uncharge(user, 1);
		return -ENOMEM;
	}
	inode->i_private = xa_mk_value(__kuid_val(user));
	inc_nlink(dir);
	txm_inode_touch(dir);
	txm_pin_name(dentry, inode);
	return 0;
}

static TXM_MKDIR_RESULT txmfs_mkdir(struct mnt_idmap *idmap, struct inode *dir,
				    struct dentry *dentry, umode_t mode)
{
	return txm_mkdir_result(make_directory(dir, dentry, mode));
}

static const struct inode_operations dir_iops = {
	.lookup = simple_lookup,
	.tmpfile = txmfs_tmpfile,
	.link = txmfs_link,
	.unlink = simple_unlink,
	.rename = simple_rename,
	.mkdir = txmfs_mkdir,
	.rmdir = simple_rmdir,
};

static void txmfs_evict_inode(struct inode *inode)
{
	void *private = inode->i_private;

	set_bytes(inode, 0);
	clear_inode(inode);
	if (xa_is_value(private))
		txm_uncharge(KUIDT_INIT(xa_to_value(private)), 1);
	else if (private)
		txm_region_destroy(private);
}

/* What is free is what the caller's own limit has left. */
static int txmfs_statfs(struct dentry *dentry, struct kstatfs *stat)
{
	struct instance *instance = dentry->d_sb->s_fs_info;

	stat->f_bfree = txm_pages_left(current_euid());
	stat->f_bavail = stat->f_bfree;
	stat->f_blocks =
		stat->f_bfree + PFN_DOWN(atomic64_read(&instance->bytes));
	return simple_statfs(dentry, stat);
}

static const struct super_operations txmfs_sops = {
	.statfs = txmfs_statfs,
	.drop_inode = txm_drop_inode,
	.evict_inode = txmfs_evict_inode,
};

enum {
	OPT_MODE,
	OPT_GID
};

static const struct fs_parameter_spec txmfs_parameters[] = {
	fsparam_u32oct("mode", OPT_MODE), fsparam_u32("gid", OPT_GID), {}
};

static int txmfs_parse_param(struct fs_context *fc, struct fs_parameter *param)
{
	struct instance *instance = fc->s_fs_info;
	struct fs_parse_result result;
	int option = fs_parse(fc, txmfs_parameters, param, &result);

	if (option < 0)
		return option;
	if (option == OPT_MODE) {
		if (result.uint_32 & ~S_IALLUGO)
			return invalfc(fc, "mode is above 7777");
		instance->mode = result.uint_32;
		return 0;
	}
	instance->gid = make_kgid(current_user_ns(), result.uint_32);
	return gid_valid(instance->gid) ? 0 : invalfc(fc, "gid names no group");
}

static int txmfs_fill_super(struct super_block *sb, struct fs_context *fc)
{
	const struct instance *instance = sb->s_fs_info;

	sb->s_magic = TXMEM_MAGIC;
	sb->s_op = &txmfs_sops;
	sb->s_maxbytes = MAX_LFS_FILESIZE;
	sb->s_blocksize = PAGE_SIZE;
	sb->s_blocksize_bits = PAGE_SHIFT;
	sb->s_time_gran = 1;
	sb->s_iflags |= SB_I_NOEXEC | SB_I_NODEV;
	sb->s_root =
		d_make_root(make_inode(sb, NULL, S_IFDIR | instance->mode));
	if (!sb->s_root)
		return -ENOMEM;
	d_inode(sb->s_root)->i_gid = instance->gid;
	return 0;
}

static int txmfs_get_tree(struct fs_context *fc)
{
	return get_tree_nodev(fc, txmfs_fill_super);
}

static void txmfs_free_context(struct fs_context *fc)
{
	kfree(fc->s_fs_info);
}

static const struct fs_context_operations txmfs_context_ops = {
	.free = txmfs_free_context,
	.parse_param = txmfs_parse_param,
	.get_tree = txmfs_get_tree,
};

static int txmfs_init_fs_context(struct fs_context *fc)
{
	struct instance *instance =
		kzalloc(sizeof(*instance), GFP_KERNEL_ACCOUNT);

	if (!instance)
		return -ENOMEM;
	instance->mode = 01777;
	instance->gid = current_fsgid();
	fc->s_fs_info = instance;
	fc->ops = &txmfs_context_ops;
	return 0;
}

static void txmfs_kill_sb(struct super_block *sb)
{
	struct instance *instance = sb->s_fs_info;

	txm_kill_super(sb);
	kfree(instance);
}

struct file_system_type txm_fs_type = {
	.owner = THIS_MODULE,
	.name = "txmemfs",
	.init_fs_context = txmfs_init_fs_context,
	.parameters = txmfs_parameters,
	.kill_sb = txmfs_kill_sb,
};
MODULE_ALIAS_FS("txmemfs");
