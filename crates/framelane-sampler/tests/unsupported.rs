//! Where there is no sampler.
#![cfg(not(any(
    target_os = "linux",
    windows,
    all(target_os = "macos", feature = "macos")
)))]

#[test]
fn start_says_so_and_the_profiler_works() {
    let mut profiler = framelane::Profiler::start(framelane::Config::default()).unwrap();
    let error = framelane_sampler::Sampler::start(&profiler).unwrap_err();
    assert!(error.to_string().contains("cannot be sampled on"));
    {
        framelane::scope!("Update");
    }
    profiler.end_frame();
    assert_eq!(profiler.capture().range_count(), 1);
    assert_eq!(profiler.sampling(), None);
}
