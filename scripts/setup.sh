# shellcheck shell=bash
# Sourced by demo/run, tests/run and .ci/run: finds what the machine lacks and installs it.

# A login shell has this on its path, but the one that has just run rustup does not.
PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"

say() { printf '%s\n' "$*" >&2; }
die() { say "error: $*"; exit 1; }
has() { command -v "$1" >/dev/null 2>&1; }

has_library() {
    PATH="$PATH:/sbin:/usr/sbin" ldconfig -p 2>/dev/null | grep -F "$1" >/dev/null
}

has_vulkan_file() {
    compgen -G "/usr/share/vulkan/$1" >/dev/null || compgen -G "/etc/vulkan/$1" >/dev/null
}

has_display() {
    [[ $(uname) != Linux || -n ${DISPLAY:-} || -n ${WAYLAND_DISPLAY:-} ]]
}

# Whether the machine has what a Debian package provides, from that package or from anywhere else.
provides() {
    case $1 in
        g++) has c++ && has cc ;;
        libvulkan1) has_library libvulkan.so.1 ;;
        mesa-vulkan-drivers) has_vulkan_file 'icd.d/lvp_icd*.json' ;;
        vulkan-validationlayers) has_vulkan_file 'explicit_layer.d/VkLayer_khronos_validation.json' ;;
        xvfb) has Xvfb ;;
        imagemagick) has import ;;
        libgl1) has_library libGL.so.1 ;;
        libglx-mesa0) has_library libGLX_mesa.so.0 ;;
        libgl1-mesa-dri) compgen -G '/usr/lib/*/dri/swrast_dri.so' >/dev/null ;;
        libx11-6) has_library libX11.so.6 ;;
        libx11-xcb1) has_library libX11-xcb.so.1 ;;
        libxcursor1) has_library libXcursor.so.1 ;;
        libxi6) has_library libXi.so.6 ;;
        libxkbcommon-x11-0) has_library libxkbcommon-x11.so.0 ;;
        *) has "$1" || [[ $(dpkg-query -Wf '${db:Status-Status}' "$1" 2>/dev/null) == installed ]] ;;
    esac
}

# shellcheck disable=SC2034
WINDOW_PACKAGES=(libx11-6 libx11-xcb1 libxcursor1 libxi6 libxkbcommon-x11-0)

# Installs those of the named Debian packages that are missing, asking first unless root.
need_packages() {
    [[ $(uname) == Linux ]] || return 0
    local package answer missing=() as_root=()
    for package in "$@"; do
        provides "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    if ! has apt-get; then
        say "warning: these seem to be missing (by their Debian names): ${missing[*]}"
        return 0
    fi
    say "These packages are missing: ${missing[*]}"
    if [[ $(id -u) != 0 ]]; then
        local by_hand="as root, run: apt-get update && apt-get install ${missing[*]}"
        { has sudo && [[ -t 0 ]]; } || die "nothing was installed; $by_hand"
        read -r -p "Install them with sudo apt-get? [y/N] " answer || answer=
        [[ $answer == [yY]* ]] || die "nothing was installed; $by_hand"
        as_root=(sudo)
    fi
    # One unreachable source fails the update, though the others may hold all that is needed.
    "${as_root[@]}" apt-get update -qq >&2 || say "warning: apt-get update failed"
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 ||
        die "could not install ${missing[*]}"
}

# Makes sure of a Rust compiler as new as Cargo.toml asks for, through rustup where Debian's is too old.
need_rust() {
    local wanted found answer
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(rustc --version 2>/dev/null | cut -d' ' -f2) || found=
    if has cargo && [[ -n $found ]] && printf '%s\n' "$wanted" "$found" | sort -C -V; then
        return 0
    fi
    say "Framelane needs Rust $wanted or newer, and this machine has ${found:-none}."
    if ! has rustup && has apt-get; then
        # Debian has packaged rustup since version 13.
        [[ $(id -u) != 0 ]] || apt-get update -qq >&2 || true
        if apt-cache show rustup 2>/dev/null | grep '^Package:' >/dev/null; then
            need_packages ca-certificates rustup
        fi
    fi
    has rustup || die "install Rust from https://rustup.rs and run this again"
    if ! rustup run "$wanted" rustc --version >/dev/null 2>&1; then
        if [[ $(id -u) != 0 ]]; then
            [[ -t 0 ]] && read -r -p "Install Rust $wanted with rustup? [y/N] " answer || answer=
            [[ $answer == [yY]* ]] || die "nothing was installed; run: rustup toolchain install $wanted"
        fi
        rustup toolchain install "$wanted" --no-self-update >&2 || die "could not install Rust $wanted"
    fi
    export RUSTUP_TOOLCHAIN=$wanted
}

# Mesa complains on every start without this, as in a container.
need_runtime_dir() {
    [[ -z ${XDG_RUNTIME_DIR:-} && $(uname) == Linux ]] || return 0
    export XDG_RUNTIME_DIR=$PWD/target/runtime
    mkdir -p "$XDG_RUNTIME_DIR" && chmod 700 "$XDG_RUNTIME_DIR"
}
