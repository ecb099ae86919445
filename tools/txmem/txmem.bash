# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Completion of txmem for bash. The words come from the command itself.

# _txmem_offer: those lines of the input that start as the current word does. They
# may come from a region, so they are quoted and never expanded.
_txmem_offer() {
	local word quoted

	while IFS= read -r word; do
		printf -v quoted %q "$word"
		[[ $word && ($word == "$current"* || $quoted == "$current"*) ]] &&
			COMPREPLY+=("$quoted")
	done
	return 0
}

# _txmem_names COLUMNS ARG...: the names in a table, which follow so many columns.
_txmem_names() {
	"$program" "${@:2}" "${kind[@]}" 2>/dev/null |
		sed -E "1d; s/^( *[^ ]+){$1}  //"
}

_txmem_containers() {
	[[ ${operands[0]-} ]] &&
		_txmem_offer < <(_txmem_names 3 containers "${operands[0]}")
}

_txmem() {
	local program=$1 current=$2 previous=$3 command=${COMP_WORDS[1]}
	local help word i operands=() kind=()

	COMPREPLY=()
	if ((COMP_CWORD == 1)); then
		_txmem_offer < <("$program" --help | awk '/^  [a-z]/ { print $1 }'
			printf '%s\n' --help --version)
		return
	fi
	help=$("$program" "$command" --help 2>/dev/null) || return 0
	# The help shows an option's value after it, in capitals.
	for ((i = 2; i < COMP_CWORD; i++)); do
		word=${COMP_WORDS[i]}
		if [[ $word == --direct || $word == --kernel ]]; then
			kind=("$word")
		elif [[ $word != --* ]]; then
			operands+=("$word")
		elif [[ $help == *"$word "[[:upper:]]* ]]; then
			[[ ${COMP_WORDS[++i]-} == = ]] && ((++i))
		fi
	done
	if ((i > COMP_CWORD)); then
		[[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
		case $previous in
		--in) _txmem_containers ;;
		--engine) _txmem_offer < <("$program" engines --names) ;;
		esac
	elif [[ $current == -* ]]; then
		_txmem_offer < <(grep -oE -e '--[a-z][a-z-]+' \
			<<<"$help --help --direct --kernel" | sort -u)
	else
		case $command:${#operands[@]} in
		create:* | restore:* | check:*) ;;
		make:1) _txmem_offer < <(printf '%s\n' map tree queue cache) ;;
		push:1 | pop:1 | clear:1 | convert:1) _txmem_containers ;;
		*:0 | rm:* | stat:* | top:*) _txmem_offer < <(_txmem_names 5 ls) ;;
		esac
	fi
	return 0
}

complete -o default -F _txmem txmem
