//! The recording macros. Each goes through `__if_enabled`, which is chosen by this crate's
//! `enable` feature and not by the caller's.

#[cfg(feature = "enable")]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_enabled {
    ({ $($on:tt)* } else { $($off:tt)* }) => { $($on)* };
}

#[cfg(not(feature = "enable"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_enabled {
    ({ $($on:tt)* } else { $($off:tt)* }) => { $($off)* };
}

/// Runs `$record` as the value of a guard while recording is on. Compiled out, it only mentions
/// `$used`, so that they do not become unused variables.
#[doc(hidden)]
#[macro_export]
macro_rules! __guard {
    ($record:expr $(, $used:expr)*) => {
        $crate::__if_enabled! {{
            let _guard = if $crate::may_record() { $record } else { $crate::Scope::INERT };
        } else {
            $(if false { let _ = &$used; })*
        }}
    };
}

/// The [`Tag`](crate::Tag) of a name at this source location, interned on first use.
/// After that it costs one load.
#[macro_export]
macro_rules! tag {
    ($name:expr) => {
        $crate::__if_enabled! {{{
            static SITE: $crate::CallSite = $crate::CallSite::new(|| $name, file!(), line!());
            SITE.tag()
        }} else {{
            if false { let _: fn() -> &'static str = || $name; }
            $crate::CallSite::DISABLED
        }}}
    };
}

/// Records a range from here to the end of the block.
///
/// It costs two reads of the CPU's counter and two words in this thread's queue: no lock and no
/// allocation. Switched off it is a load and a branch, and its arguments are not evaluated.
///
/// ```
/// # let (index, path) = (3_usize, String::from("rock.png"));
/// framelane::scope!("Physics");
/// framelane::scope!("Chunk", index); // any integer, kept as an i64
/// framelane::scope!(&path);          // a name known only at run time, or a Tag
/// ```
#[macro_export]
macro_rules! scope {
    ($name:literal $(,)?) => {
        $crate::__guard!($crate::Scope::enter_enabled($crate::tag!($name)));
    };
    ($name:literal, $number:expr $(,)?) => {
        $crate::__guard!(
            $crate::Scope::enter_enabled($crate::tag!($name).with($crate::Number::get($number))),
            $number
        );
    };
    ($name:expr $(,)?) => {
        $crate::__guard!($crate::Scope::enter_enabled($name), $name);
    };
    ($name:expr, $number:expr $(,)?) => {
        $crate::__guard!(
            $crate::Scope::enter_enabled(
                $crate::Label::from($name)
                    .tag
                    .with($crate::Number::get($number))
            ),
            $name,
            $number
        );
    };
}

/// Like [`scope!`], named after the enclosing function, as in `World::step`.
#[macro_export]
macro_rules! function {
    () => {
        $crate::__guard!($crate::Scope::enter_enabled($crate::tag!({
            fn marker() {}
            $crate::CallSite::function_name(::core::any::type_name_of_val(&marker))
        })));
    };
}

/// A [`scope!`] in which the thread is blocked until the GPU catches up.
/// On the thread that ends frames, its time does not count as CPU time.
#[macro_export]
macro_rules! wait_for_gpu {
    ($name:literal) => {
        $crate::__guard!($crate::Scope::wait_for_gpu($crate::tag!($name)));
    };
}

/// A [`scope!`] in which the thread is blocked by the display: acquire or present.
/// On the thread that ends frames, its time does not count as CPU time.
#[macro_export]
macro_rules! wait_for_present {
    ($name:literal) => {
        $crate::__guard!($crate::Scope::wait_for_present($crate::tag!($name)));
    };
}

/// A [`scope!`] in which the thread sleeps to hold a frame rate. It is slack, and not CPU time.
#[macro_export]
macro_rules! wait_for_limiter {
    ($name:literal) => {
        $crate::__guard!($crate::Scope::wait(
            $crate::Wait::Limiter,
            $crate::tag!($name)
        ));
    };
}

/// A [`scope!`] in which the thread is held up by another, as a game's main thread is by its render
/// thread. On the thread that ends frames, its time does not count as CPU time, and the
/// [verdict](crate::analysis::Verdict) names the thread that it waited for.
#[macro_export]
macro_rules! wait_for_thread {
    ($name:literal) => {
        $crate::__guard!($crate::Scope::wait(
            $crate::Wait::Thread,
            $crate::tag!($name)
        ));
    };
}

/// A [`scope!`] in which the thread waits for jobs that it gave to others. That is still the frame's
/// own work, so it counts as CPU time, but a hitch is blamed on the job and not on the wait.
#[macro_export]
macro_rules! wait_for_jobs {
    ($name:literal) => {
        $crate::__guard!($crate::Scope::wait($crate::Wait::Jobs, $crate::tag!($name)));
    };
}

/// Takes a lock, and records the wait for it and which thread held it. A hitch is then blamed on
/// what that thread was doing. The second argument is anything that gives a guard, so it works for
/// the mutexes and read-write locks of `std` and `parking_lot`. Use it wherever the lock is taken.
///
/// It gives a [`Held`](crate::Held) guard, and costs about three scopes.
///
/// ```
/// let world = std::sync::Mutex::new(Vec::new());
/// let mut chunks = framelane::lock!("World", world.lock().unwrap());
/// chunks.push(7);
/// ```
#[macro_export]
macro_rules! lock {
    ($name:literal, $guard:expr $(,)?) => {{
        let wait = $crate::LockWait::begin($crate::tag!(concat!("Wait for ", $name)));
        let guard = $guard;
        $crate::Held::new(guard, $crate::tag!($name), wait)
    }};
}

/// Wraps a closure that is given to another thread. It runs in a [`scope!`] of this name, and a
/// [flow](crate::Handoff) leads from here to there. It costs about three scopes.
///
/// ```
/// let worker = std::thread::spawn(framelane::job!("Physics", || 2 + 2));
/// # assert_eq!(worker.join().unwrap(), 4);
/// ```
#[macro_export]
macro_rules! job {
    ($name:literal, $work:expr $(,)?) => {
        $crate::__job($crate::tag!($name), $work)
    };
}

/// Plots a number on the time axis. It costs about half a scope.
///
/// ```
/// # let draws = 12_u32;
/// framelane::counter!("Draw calls", draws);
/// ```
#[macro_export]
macro_rules! counter {
    ($name:literal, $value:expr $(,)?) => {
        $crate::__if_enabled! {{
            if $crate::is_enabled() {
                #[allow(clippy::unnecessary_cast, clippy::cast_precision_loss, clippy::cast_lossless)]
                $crate::sample($crate::tag!($name), $value as f64);
            }
        } else {
            if false { let _ = &$value; }
        }}
    };
}

/// Marks this instant on the time axis, with or without a number. It costs about half a scope.
#[macro_export]
macro_rules! mark {
    ($name:literal $(, $number:expr)? $(,)?) => {
        $crate::__if_enabled! {{
            if $crate::is_enabled() {
                $crate::instant($crate::tag!($name)$(.with($crate::Number::get($number)))?);
            }
        } else {
            { $(if false { let _ = &$number; })? }
        }}
    };
}

/// Adds formatted [text](crate::text()) to the innermost open range. It costs the formatting and
/// about one scope. Switched off, its arguments are not evaluated.
///
/// ```
/// # let path = std::path::Path::new("city.glb");
/// framelane::scope!("Load asset");
/// framelane::text!("{}", path.display());
/// ```
#[macro_export]
macro_rules! text {
    ($($arguments:tt)+) => {
        $crate::__if_enabled! {{
            if $crate::is_enabled() {
                $crate::text(::core::format_args!($($arguments)+));
            }
        } else {
            if false {
                let _ = ::core::format_args!($($arguments)+);
            }
        }}
    };
}

/// Ends a frame of a [named kind](crate::FrameKind), on any thread.
///
/// ```
/// framelane::frame!("Simulation");
/// ```
#[macro_export]
macro_rules! frame {
    ($name:literal $(,)?) => {
        $crate::__if_enabled! {{
            if $crate::is_enabled() {
                $crate::mark_named_frame($crate::tag!($name));
            }
        } else {
            {}
        }}
    };
}

/// Says that the game is [idle](crate::Idle) from here to the end of the block.
///
/// ```
/// # fn wait_for_input() {}
/// framelane::idle!();
/// wait_for_input();
/// ```
#[macro_export]
macro_rules! idle {
    () => {
        $crate::__if_enabled! {{
            let _idle = $crate::Idle::begin();
        } else {}}
    };
}

/// The integers that the macros take beside a name.
#[doc(hidden)]
pub trait Number {
    fn get(self) -> i64;
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Number for $type {
            #[inline]
            fn get(self) -> i64 {
                self as i64
            }
        }
    )*};
}
numbers!(u8, u16, u32, u64, usize, i8, i16, i32, i64, isize);

impl<T: Number + Copy> Number for &T {
    #[inline]
    fn get(self) -> i64 {
        (*self).get()
    }
}
