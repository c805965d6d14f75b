# Bash completion for qctl. Verbs and options come from its help, and queue names from the daemon.
# shellcheck shell=bash

_qctl() {
    local qctl=$1 current=$2 previous=$3 verb='' socket=() words=0 candidates='' word i
    local valued
    valued=" $("$qctl" --help 2>/dev/null | sed -En 's/^  (-.)?,? +(--[a-z-]+) [A-Z]+ .*/\1 \2/p' | tr '\n' ' ')"

    # Bash splits --option=value into three words.
    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
    for ((i = 1; i < COMP_CWORD; i++)); do
        word=${COMP_WORDS[i]}
        if [[ $word == -* && $valued == *" $word "* ]]; then
            [[ ${COMP_WORDS[++i]-} == = ]] && ((i++))
            [[ $word == --socket ]] && socket=(--socket "${COMP_WORDS[i]-}")
        elif [[ $word != -* ]] && ((words++ == 0)); then
            verb=$word
        fi
    done

    case $previous in
    --socket | --output)
        compopt -o filenames 2>/dev/null
        mapfile -t COMPREPLY < <(compgen -f -- "$current")
        return
        ;;
    --group)
        mapfile -t COMPREPLY < <(compgen -g -- "$current")
        return
        ;;
    --kind) candidates='mpmc spsc rendezvous unbounded broadcast latest mutex rwlock semaphore barrier' ;;
    *)
        if [[ $previous == -* && $valued == *" $previous "* ]]; then
            :
        elif [[ $current == -* ]]; then
            candidates=$("$qctl" ${verb:+"$verb"} --help 2>/dev/null | sed -En 's/^  (-., | {4})(--[a-z-]+).*/\2/p')
        elif [[ $words == 0 || $words$verb == 1help ]]; then
            candidates=$("$qctl" --help 2>/dev/null | sed -En '/^Options:/q; s/^  ([a-z]+).*/\1/p')
        elif [[ $words$verb == 2move || ($words == 1 && ! $verb =~ ^(list|create|doctor|top|metrics)$) ]]; then
            # compgen expands its words, so only what is a valid name gets there.
            candidates=$("$qctl" "${socket[@]}" list --no-legend 2>/dev/null | grep -Eo '^[A-Za-z0-9._-]+')
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$candidates" -- "$current")
}

complete -F _qctl qctl
