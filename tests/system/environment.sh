# What the scripts here share. They source it from the top of the project.

if [ "$(id -u)" != 0 ]; then
    echo "these tests make network namespaces, and so need root" >&2
    exit 1
fi
if [ -z "${P4SWITCH:-}" ]; then
    cargo build --workspace --quiet
    P4SWITCH=${CARGO_TARGET_DIR:-target}/debug/p4switch
fi
P4SWITCH=$(realpath "$P4SWITCH")
VENVS=$(realpath -m "${CARGO_TARGET_DIR:-target}/venvs")
export P4SWITCH PYTHONDONTWRITEBYTECODE=1

need_packages() {
    if ! dpkg -s python3-venv "$@" >/dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends python3-venv "$@"
    fi
}

# make_venv NAME PACKAGE...: on Debian's own Python, which has Mininet.
make_venv() {
    local folder=$VENVS/$1
    shift
    if [ "$(cat "$folder/packages" 2>/dev/null)" != "$*" ]; then
        /usr/bin/python3 -m venv --clear --system-site-packages "$folder"
        "$folder/bin/pip" install -q --disable-pip-version-check "$@"
        echo "$*" >"$folder/packages"
    fi
}

# Runs a command with a network and processes of its own, so that nothing it starts outlives it. Mininet raises
# kernel limits as it starts, so all settings but the namespace's own are read-only.
isolated() {
    unshare --net --mount --pid --fork --kill-child --mount-proc bash -ec '
        mount --bind /proc/sys/net /proc/sys/net
        mount --rbind /proc/sys /proc/sys
        mount -o remount,bind,ro /proc/sys
        mount -t sysfs sysfs /sys
        mkdir -p /run/netns && mount -t tmpfs tmpfs /run/netns
        ip link set lo up
        "$@" || exit' isolated "$@"
}
