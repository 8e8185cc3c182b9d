//! The manual's Rust blocks, each with what it takes for granted. They are compiled, not run.
#![allow(unused, clippy::all)]

use std::error::Error;
use std::sync::Arc;

use framelane::{Capture, Profiler, tag};
use framelane_host::{Event, Host, KeyEvent};
use framelane_wgpu::{CommandBuffer, TimedQueue};
use wgpu::{Adapter, CommandEncoder, Device, Queue, RenderPassDescriptor, TextureFormat, TextureView};
use winit::event::WindowEvent;
use winit::window::Window;

mod readme {
    fn main() -> Result<(), Box<dyn std::error::Error>> {
        let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
        for _frame in 0..3 {
            for chunk in 0..4 {
                framelane::scope!("Chunk", chunk); // until the end of the block
            }
            profiler.end_frame(); // right after present
        }
        println!("{}", framelane::analysis::Report::new(profiler.capture()));
        Ok(())
    }
}

mod sampling {
    #[global_allocator]
    static ALLOCATOR: framelane::CountingAllocator = framelane::CountingAllocator::new(std::alloc::System);

    fn main() -> Result<(), Box<dyn std::error::Error>> {
        let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
        let _sampler = framelane_sampler::Sampler::start(&profiler)?; // on the thread that ends frames
        for _frame in 0..3 {
            profiler.end_frame();
        }
        Ok(())
    }
}

fn tutorial(window: Arc<Window>, device: Device, queue: Queue, format: TextureFormat, event: WindowEvent, mut encoder: CommandEncoder, view: TextureView) -> Result<(), Box<dyn Error>> {
    // At start-up. Keep all three. The sampler is `None` on a system that it does not support.
    let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
    let mut overlay = framelane_overlay::Overlay::new(window.clone(), &device, &queue, format)?;
    let sampler = framelane_sampler::Sampler::start(&profiler).ok();

    // For each window event. If the overlay used it, the game should not.
    let used = overlay.handle_event(&event);

    // In each frame: after the game's own drawing, and after presenting.
    overlay.draw(&mut profiler, &mut encoder, &view);
    profiler.end_frame();
    Ok(())
}

fn update() {
    framelane::scope!("Update");
}

fn step_physics() {}

fn crossings(world: std::sync::Mutex<Vec<u8>>) -> Result<(), Box<dyn Error>> {
    let (sender, receiver) = std::sync::mpsc::channel();
    // Wherever the lock is taken. It can be a Mutex or RwLock of std or parking_lot.
    let mut chunks = framelane::lock!("World", world.lock().unwrap());

    // A closure for another thread. It runs in a scope of this name.
    let worker = std::thread::spawn(framelane::job!("Physics", || step_physics()));

    // Anything else: send a hand-off along, and receive it as the work starts or the wait ends.
    sender.send(framelane::Handoff::now())?;
    receiver.recv()?.receive();
    Ok(())
}

fn explanation(profiler: Profiler) {
    use framelane::analysis::{Explanation, Extent};

    if let Some(explanation) = Explanation::of(profiler.capture(), Extent::All) {
        println!("{}", explanation.answer.text);
    }
}

fn report(profiler: Profiler) {
    use framelane::analysis::{Column, Extent, Report};

    let report = Report::new(profiler.capture()).extent(Extent::Frame(812)).root("shadow*").ascii(true);
    println!("{}", report.columns(&[Column::Inclusive, Column::Max, Column::Bar]));
}

async fn gpu(mut profiler: Profiler, adapter: Adapter, descriptor: RenderPassDescriptor<'_>) -> Result<(), Box<dyn Error>> {
    // At start-up. Ask for the timestamp features that the adapter has.
    let (device, queue) = adapter.request_device(&wgpu::DeviceDescriptor {
        required_features: adapter.features() & framelane_wgpu::FEATURES,
        ..Default::default()
    }).await?;
    let queue = framelane_wgpu::TimedQueue::new(&profiler, &device, &queue);

    // Each frame.
    let mut encoder = queue.encoder();
    encoder.render_pass(tag!("Scene"), &descriptor).draw(0..3, 0..1);
    queue.submit([encoder.finish()]);
    profiler.end_frame();
    Ok(())
}

fn stopwatch(queue: TimedQueue, encoder: &mut CommandEncoder) {
    let mut stopwatch = queue.stopwatch(); // once
    stopwatch.begin(tag!("Sprites"), encoder);
    // The engine records its passes.
    stopwatch.end(encoder);
    // The engine submits.
    stopwatch.submitted();
}

fn two_queues(mut profiler: Profiler, adapter: Adapter, [device, second_device]: [Device; 2], [queue, second_queue]: [Queue; 2], [simulation, scene]: [CommandBuffer; 2], frame: u64) {
    let gpu = profiler.add_gpu(&adapter.get_info().name);
    let graphics = TimedQueue::on(&gpu, "Graphics", &device, &queue);
    let compute = TimedQueue::on(&gpu, "Compute", &second_device, &second_queue);
    let particles = gpu.fence("Particles");

    let simulate = compute.hand_over([simulation]).signals(&particles, frame);
    let draw = graphics.hand_over([scene]).waits_for(&particles, frame);
    // Later, on any thread:
    simulate.submit();
    // Once that has completed:
    draw.submit();
}

fn device_loss(mut profiler: Profiler, queue: TimedQueue) {
    let reader = profiler.reader();
    queue.on_device_lost(move |breadcrumbs| {
        eprintln!("{breadcrumbs}");
        let _ = framelane_io::save_now(&reader, "lost.flane");
    });
}

fn host(mut profiler: Profiler, width: u32, height: u32) -> Result<(), Box<dyn Error>> {
    let mut host = framelane_host::Host::new()?;

    // For each input event.
    if host.handle_event(Event::Key(KeyEvent::new("F1", true))) { return Ok(()); }

    // Each frame, hidden or not.
    let triangles = host.frame(&mut profiler, [width, height]);
    Ok(())
}

fn font_and_settings(mut host: Host) -> Result<(), Box<dyn Error>> {
    let font = std::fs::read("assets/NotoSansJP-Regular.ttf")?;
    host.add_font(font, framelane_host::imgui::FontGlyphRanges::japanese())?;
    host.keep_settings("profiler.txt")?;
    Ok(())
}

fn frames(render: fn(), present: fn()) -> Result<(), Box<dyn Error>> {
    let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
    loop {
        update();
        render();
        {
            framelane::wait_for_present!("Present");
            present();
        }
        profiler.end_frame();
    }
    Ok(())
}

fn widget(ui: &imgui::Ui, mut profiler: Profiler) {
    let mut widget = framelane_imgui::Widget::new(); // once
    widget.draw(ui, &mut profiler);                  // each frame, hidden or not
}

fn overlay(window: Arc<Window>, device: Device, queue: Queue, format: TextureFormat, event: WindowEvent, mut encoder: CommandEncoder, view: TextureView) -> Result<(), Box<dyn Error>> {
    // At start-up. `window` is an Arc<Window>, and `format` is that of the views drawn to.
    let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
    let mut overlay = framelane_overlay::Overlay::new(window.clone(), &device, &queue, format)?;

    // For each window event.
    if overlay.handle_event(&event) { return Ok(()); }

    // Each frame, hidden or not, after the game's own passes.
    overlay.draw(&mut profiler, &mut encoder, &view);

    // After presenting.
    profiler.end_frame();
    Ok(())
}

fn headless(capture: Capture) -> Result<(), Box<dyn Error>> {
    let mut headless = framelane_overlay::Headless::new([1280, 720], 1.0)?;
    headless.io_mut().add_mouse_pos_event([400.0, 300.0]);
    for _ in 0..3 {
        headless.frame(&capture);
    }
    headless.image()?.save_png("hover.png")?;
    Ok(())
}

fn tracing() -> Result<(), Box<dyn Error>> {
    use tracing_subscriber::layer::SubscriberExt;

    let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
    let layer = framelane_tracing::FramelaneLayer::new();
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(layer))?;
    framelane_tracing::FramelaneLogger::new().install(log::LevelFilter::Info)?;
    Ok(())
}
