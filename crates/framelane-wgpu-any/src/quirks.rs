//! What we know of each backend, in one table.

/// What the table needs to know of a device.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Driver {
    pub metal: bool,
    pub direct3d12: bool,
    pub opengl: bool,
    pub mesa_vulkan: bool,
    pub browser: bool,
    pub stamps_inside_passes: bool,
    /// The major version of wgpu.
    pub wgpu: u32,
}

macro_rules! quirks {
    ($($variant:ident, $key:literal, $applies:expr, $text:literal, $source:literal;)*) => {
        /// A fault or limit of a driver, which timing works around.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Quirk {
            $(#[doc = $text] $variant,)*
        }

        impl Quirk {
            pub(crate) fn of(driver: Driver) -> Vec<Quirk> {
                let table: &[(Quirk, fn(Driver) -> bool)] = &[$((Quirk::$variant, $applies)),*];
                let applying = table.iter().filter(|(_, applies)| applies(driver));
                applying.map(|&(quirk, _)| quirk).collect()
            }

            /// A name that never changes, for JSON.
            pub fn key(self) -> &'static str {
                match self { $(Quirk::$variant => $key,)* }
            }

            /// The fault and what is done about it, for the user.
            pub fn description(self) -> &'static str {
                match self { $(Quirk::$variant => $text,)* }
            }

            /// Where we learnt of it.
            pub fn source(self) -> &'static str {
                match self { $(Quirk::$variant => $source,)* }
            }
        }
    };
}

quirks! {
    EncoderStampsHang, "encoder_stamps_hang", |driver| driver.metal && !driver.stamps_inside_passes,
        "A timestamp between passes can hang the GPU, so only whole passes are timed.",
        "wgpu-native issue 624; wgpu 30 withdrew the feature";
    LateWrites, "late_writes", |driver| driver.metal,
        "Timestamps are written late, so they are fetched once their work is complete, about a frame later.",
        "wgpu issue 9414";
    FewQuerySets, "few_query_sets", |driver| driver.metal,
        "The device is lost past 32 query sets in a process, so a queue keeps four large ones at most.",
        "wgpu-hal, metal/device.rs; gpuweb issue 3652";
    OverlappingPasses, "overlapping_passes", |driver| driver.metal,
        "A pass runs from its first vertex to its last pixel, so cheap ones look dear. Read the time that each adds.",
        "wgpu-hal, metal/command.rs; playcanvas issue 8350";
    FragileDebugGroups, "fragile_debug_groups", |driver| driver.mesa_vulkan,
        "Closing a debug group after a pass can crash the driver, so an empty pass follows it.",
        "seen on lavapipe 22.3";
    CannotWait, "cannot_wait", |driver| driver.browser,
        "A browser cannot wait for the GPU or watch it from a thread, so GPU work is not timed.",
        "wgpu's documentation of Device::poll";
    CoarseWaits, "coarse_waits", |driver| driver.metal && driver.wgpu < 30,
        "A wait for the GPU moves in steps of 1 ms, so the first calibration polls instead.",
        "wgpu-hal 29, metal/device.rs";
    ContextLock, "context_lock", |driver| driver.opengl,
        "A poll from another thread can panic on the lock of OpenGL's context, so no thread watches the GPU: there are no checks of its clock and no estimates.",
        "wgpu-hal, gles/wgl.rs and gles/egl.rs";
    FencesPassOnLoss, "fences_pass_on_loss", |driver| driver.direct3d12,
        "On a removed device all work seems complete, so it counts as finished only when its timestamps are read or the device has answered.",
        "wgpu-hal, dx12/device.rs; ID3D12Fence::GetCompletedValue";
    UnorderedStamps, "unordered_stamps", |driver| driver.metal,
        "Metal may run a timestamp at any time unless it is part of the pass that it times, so an engine's own passes have no GPU times.",
        "wgpu-hal, metal/command.rs; bevy issue 22257";
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn metal_is_trusted_between_passes_only_where_it_can_stamp_inside_them() {
        let apple = Driver {
            metal: true,
            ..Driver::default()
        };
        let amd = Driver {
            stamps_inside_passes: true,
            ..apple
        };
        assert!(Quirk::of(apple).contains(&Quirk::EncoderStampsHang));
        assert_eq!(Quirk::of(amd), Quirk::of(apple)[1..]);
        assert_eq!(Quirk::of(Driver::default()), []);
    }
}
