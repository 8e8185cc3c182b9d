# shellcheck shell=bash
# Sourced after setup.sh: a compiler that can build for any target, and a second Vulkan driver.
#
# Both come from Debian packages that are unpacked under target/ and not installed, so they replace
# nothing on the machine.

UNPACKED=$PWD/target/unpacked

# Unpacks Debian packages, without those they depend on, into a folder under $UNPACKED.
unpack() {
    local into=$UNPACKED/$1 package
    shift
    [[ ! -e $into/done ]] || return 0
    has apt-get || die "this needs Debian's packages: $*"
    [[ $(id -u) != 0 ]] || apt-get update -qq >&2 || say "warning: apt-get update failed"
    rm -rf "$into"
    mkdir -p "$into/debs"
    (cd "$into/debs" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$@") >&2 || die "could not download $*"
    for package in "$into"/debs/*.deb; do
        dpkg-deb -x "$package" "$into"
    done
    rm -rf "$into/debs"
    touch "$into/done"
}

# Sets SWIFTSHADER to the driver's manifest. Chromium ships it.
need_swiftshader() {
    SWIFTSHADER=/usr/lib/chromium/vk_swiftshader_icd.json
    [[ ! -f $SWIFTSHADER ]] || return 0
    unpack swiftshader chromium-common
    SWIFTSHADER=$UNPACKED/swiftshader$SWIFTSHADER
}

# Makes cargo use Debian's compiler, which comes with the source of its standard library.
need_cross_rust() {
    local root=$UNPACKED/rust library llvm
    if [[ ! -e $root/done ]]; then
        [[ $(id -u) != 0 ]] || apt-get update -qq >&2 || true
        library=$(apt-cache depends libstd-rust-web-dev | sed -n 's/.*Depends: \(libstd-rust-web-[0-9.]*\)$/\1/p')
        [[ -n $library ]] || die "Debian's rustc-web is not available here"
        llvm=$(apt-cache depends "$library" | sed -n 's/.*Depends: \(libllvm[0-9]*\)$/\1/p')
        unpack rust rustc-web rust-web-src libstd-rust-web-dev "$library" "$llvm"
    fi
    LD_LIBRARY_PATH=$root/usr/lib/$(uname -m)-linux-gnu:$root/usr/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
    # Debian's has no linker of its own for wasm.
    LLD=$(find "$(rustc --print sysroot)" -name rust-lld | head -n 1)
    export LD_LIBRARY_PATH RUSTC=$root/usr/bin/rustc RUSTC_BOOTSTRAP=1
}
