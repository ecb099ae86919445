/* SPDX-License-Identifier: MIT */
/* The subcommands of txmem. Each gets its own name as argv[0]. */
#ifndef TXMEM_COMMANDS_H
#define TXMEM_COMMANDS_H

#define EXIT_NO 1 /* no such key, an expectation unmet, damage found */
#define EXIT_USAGE 2 /* bad usage or bad input */
#define EXIT_TROUBLE 3

int cmd_apply(int argc, char **argv);
int cmd_check(int argc, char **argv);
int cmd_clear(int argc, char **argv);
int cmd_containers(int argc, char **argv);
int cmd_convert(int argc, char **argv);
int cmd_create(int argc, char **argv);
int cmd_del(int argc, char **argv);
int cmd_doctor(int argc, char **argv);
int cmd_dump(int argc, char **argv);
int cmd_engines(int argc, char **argv);
int cmd_form(int argc, char **argv);
int cmd_get(int argc, char **argv);
int cmd_info(int argc, char **argv);
int cmd_keep(int argc, char **argv);
int cmd_ls(int argc, char **argv);
int cmd_make(int argc, char **argv);
int cmd_pop(int argc, char **argv);
int cmd_push(int argc, char **argv);
int cmd_put(int argc, char **argv);
int cmd_restore(int argc, char **argv);
int cmd_rm(int argc, char **argv);
int cmd_scan(int argc, char **argv);
int cmd_stat(int argc, char **argv);
int cmd_stress(int argc, char **argv);
int cmd_top(int argc, char **argv);
int cmd_trim(int argc, char **argv);
int cmd_verify(int argc, char **argv);
int cmd_watch(int argc, char **argv);

#endif /* TXMEM_COMMANDS_H */
