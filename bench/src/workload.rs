//! One frame of a game, the same for every profiler: 40 names, nested seven deep.

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

/// Defines `fn $name(scopes: usize)`, which opens exactly `scopes` empty scopes, a multiple of 20.
///
/// `$scope!("Name")` and `$scope!("Name", index)` must each open a scope to the end of the block.
/// One in ten is of the second kind.
#[macro_export]
macro_rules! game_frame {
    ($name:ident, $scope:ident) => {
#[inline(never)]
        #[rustfmt::skip]
        fn $name(scopes: usize) {
            assert!(scopes >= 40 && scopes.is_multiple_of(20));
            // Twenty scopes are fixed, and each entity adds twenty.
            let entities = || (0..scopes / 20 - 1).map(std::hint::black_box);
            $scope!("Frame");
            { $scope!("Input"); }
            { $scope!("Network"); }
            {
                $scope!("Simulation");
                {
                    $scope!("Physics");
                    { $scope!("Broad phase"); }
                    {
                        $scope!("Narrow phase");
                        for _ in entities() {
                            $scope!("Pair");
                            { $scope!("Contact"); }
                        }
                    }
                    $scope!("Solver");
                    for _island in entities() {
                        $scope!("Island", _island);
                        { $scope!("Constraints"); }
                        { $scope!("Integrate"); }
                    }
                }
                {
                    $scope!("AI");
                    for _agent in entities() {
                        $scope!("Agent", _agent);
                        { $scope!("Perceive"); }
                        { $scope!("Plan"); { $scope!("Find path"); { $scope!("Smooth path"); } } }
                        { $scope!("Steer"); }
                    }
                }
                $scope!("Animation");
                for _ in entities() {
                    $scope!("Skeleton");
                    { $scope!("Sample clips"); }
                    { $scope!("Blend"); }
                    { $scope!("Skin"); }
                }
            }
            {
                $scope!("Render");
                {
                    $scope!("Cull");
                    for _ in entities() {
                        $scope!("Frustum test");
                    }
                }
                { $scope!("Sort"); }
                {
                    $scope!("Shadows");
                    for _ in entities() {
                        $scope!("Shadow caster");
                    }
                }
                {
                    $scope!("Opaque");
                    for _ in entities() {
                        $scope!("Mesh");
                        { $scope!("Bind material"); }
                        { $scope!("Draw"); }
                    }
                }
                { $scope!("Post-process"); }
                { $scope!("Submit"); }
            }
            { $scope!("Audio"); }
            { $scope!("UI"); }
            { $scope!("Present"); }
        }
    };
}

/// The time between frames on the [`GameClock`].
pub const FRAME_NANOS: i64 = 16_666_667;

/// A seeded clock that stretches [`game_frame`] into a 60 Hz frame with ranges of uneven length,
/// so that each overlay has the same picture to draw. One thread may use it.
pub struct GameClock {
    now: AtomicI64,
    random: AtomicU64,
    mean_step: i64,
}

impl GameClock {
    /// A clock on which a frame of `scopes` scopes is about three quarters busy.
    pub fn new(scopes: usize) -> Self {
        Self {
            now: 0.into(),
            random: 1.into(),
            mean_step: FRAME_NANOS * 3 / 4 / (2 * scopes as i64),
        }
    }

    /// Moves on by a step, which is usually short and now and then long, and gives the time.
    pub fn read(&self) -> i64 {
        let random = next_random(self.random.load(Relaxed));
        self.random.store(random, Relaxed);
        let uniform = ((random >> 40) as i64 * self.mean_step) >> 24;
        let step = if (random >> 32).is_multiple_of(32) {
            uniform * 33
        } else {
            uniform
        };
        let now = self.now.load(Relaxed) + step.max(1);
        self.now.store(now, Relaxed);
        now
    }

    /// Waits for the next vertical blank.
    pub fn present(&self) {
        self.now.store(
            (self.now.load(Relaxed) / FRAME_NANOS + 1) * FRAME_NANOS,
            Relaxed,
        );
    }
}

/// One step of a linear congruential generator. Its high bits are the good ones.
pub fn next_random(state: u64) -> u64 {
    state
        .wrapping_mul(6_364_136_223_846_793_005)
        .wrapping_add(1_442_695_040_888_963_407)
}
