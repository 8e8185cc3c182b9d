//! The Framelane demo: a small game, profiled from its threads to its queues.
//!
//! `demo` is the main thread's frame, `frame` what the workers record, and `queues` the threads
//! that submit and watch. Those three hold nearly every use of the profiler.

mod args;
mod camera;
mod crash;
mod demo;
mod devices;
mod frame;
mod game;
mod island;
mod jobs;
mod loader;
mod pacing;
mod queues;
mod render;
mod stalls;
mod summary;
mod switches;
mod window;

use std::process::ExitCode;

use clap::Parser;

use args::Args;
use demo::Demo;
use devices::Devices;

type Error = Box<dyn std::error::Error>;

#[global_allocator]
static ALLOCATOR: framelane::CountingAllocator =
    framelane::CountingAllocator::new(std::alloc::System);

fn main() -> ExitCode {
    match run(Args::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn run(args: Args) -> Result<(), Error> {
    args.check_outputs()?;
    if args.headless {
        run_headless(args)
    } else {
        window::run(args)
    }
}

fn run_headless(args: Args) -> Result<(), Error> {
    const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Bgra8Unorm;
    let instance = devices::instance(wgpu::InstanceDescriptor::new_without_display_handle());
    let devices = Devices::open(&args, &instance, None)?;
    let (device, queue) = &devices.graphics;
    let overlay = framelane_overlay::Overlay::windowless(device, queue, FORMAT)?;

    let size = args.size;
    let mut demo = Demo::new(args, &devices, overlay, FORMAT)?;
    let target = demo.offscreen(size)?;
    while !demo.is_done() {
        demo.frame(size, || Some(target.view().into()))?;
    }
    demo.finish(size)
}
