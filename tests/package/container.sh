# A throwaway Debian container that boots a real systemd. This machine's own root is never touched.
# shellcheck shell=bash disable=SC2154

# container_root PACKAGES: set $container to a cached minimal system with those, in this machine's release.
container_root() {
    local cache=${XDG_CACHE_HOME:-$HOME/.cache}/shmq release mirror lock

    release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    container=$cache/$release-$(cksum <<<"$1" | cut -d ' ' -f 1)
    mkdir -p "$cache"
    exec {lock}<"$cache"
    flock "$lock"
    if [[ ! -d $container ]]; then
        # shellcheck disable=SC2016 # apt expands this
        mirror=$(apt-get indextargets --format '$(REPO_URI)' "Codename: $release" "Component: main" | sed -n 1p)
        [[ -n $mirror ]] || skip "apt knows no mirror for '$release'; run apt-get update"
        rm -rf --one-file-system "$container.new"
        unshare --mount debootstrap --variant=minbase --include="$1" "$release" "$container.new" "$mirror" \
            >debootstrap.log 2>&1 || skip "debootstrap failed: $(tail -n 1 debootstrap.log)"
        mv "$container.new" "$container"
    fi
    exec {lock}<&-
}

# The cgroups that this process is in, of the hierarchies that systemd manages.
own_cgroups() {
    local unified legacy

    unified=$(findmnt -nfo TARGET -t cgroup2) || true
    legacy=$(findmnt -nfo TARGET -t cgroup -O name=systemd) || true
    [[ -z $unified ]] || sed -n "s|^0::|$unified|p" /proc/self/cgroup
    [[ -z $legacy ]] || sed -n "s|^[0-9]*:name=systemd:|$legacy|p" /proc/self/cgroup
}

# container_run NSPAWN ARGUMENT...: with a cgroup and a /run of its own, so that nothing is left behind.
container_run() {
    local groups result=0

    mapfile -t groups < <(own_cgroups | sed "s|\$|/$daemon_prefix|")
    mkdir "${groups[@]}" || return
    (
        for group in "${groups[@]}"; do
            echo "$BASHPID" >"$group/cgroup.procs" || exit
        done
        exec timeout --kill-after 10 240 unshare --mount sh -c 'mount -t tmpfs tmpfs /run && exec "$@"' - \
            systemd-nspawn --quiet --directory "$container" --machine shmq --volatile=overlay --register=no \
            --keep-unit --private-network --link-journal=no --console=pipe "$@"
    ) </dev/null || result=$?
    find "${groups[@]}" -depth -type d -delete
    return "$result"
}

# container_require PACKAGES: skip the test, with the reason, unless a container with those can run here.
container_require() {
    local tool

    ((EUID == 0)) || skip "a container needs root"
    for tool in systemd-nspawn debootstrap; do
        command -v "$tool" >/dev/null || skip "$tool is not installed"
    done
    unshare --mount --pid --net --ipc --uts --fork true 2>probe.log || skip "no namespaces here: $(<probe.log)"
    [[ -w $(own_cgroups | sed -n 1p) ]] || skip "a container needs a writable cgroup"
    container_root "$1"
    container_run true 2>probe.log || skip "containers cannot run here: $(<probe.log)"
}
