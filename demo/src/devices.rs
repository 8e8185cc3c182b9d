//! Finding the adapter, and opening it twice: wgpu has one queue per device.

use crate::Error;
use crate::args::{Args, Feature};

pub struct Devices {
    pub adapter: wgpu::Adapter,
    pub graphics: (wgpu::Device, wgpu::Queue),
    pub compute: Option<(wgpu::Device, wgpu::Queue)>,
}

/// Makes the instance. `WGPU_BACKEND`, `WGPU_VALIDATION` and wgpu's other variables apply.
pub fn instance(mut descriptor: wgpu::InstanceDescriptor) -> wgpu::Instance {
    // Validation is slow, so a debug build too runs without it unless asked.
    descriptor.flags = wgpu::InstanceFlags::empty().with_env();
    let mut logger = framelane_tracing::FramelaneLogger::new();
    if descriptor.flags.contains(wgpu::InstanceFlags::VALIDATION) {
        logger = logger.and(Log);
    }
    // It fails only if there is a logger already.
    _ = logger.install(log::LevelFilter::Warn);
    // OpenGL has neither a second queue nor a context that threads can share.
    descriptor.backends = wgpu::Backends::PRIMARY;
    wgpu::Instance::new(descriptor.with_env())
}

impl Devices {
    pub fn open(
        args: &Args,
        instance: &wgpu::Instance,
        surface: Option<&wgpu::Surface<'_>>,
    ) -> Result<Self, Error> {
        let options = wgpu::RequestAdapterOptions {
            power_preference: wgpu::PowerPreference::from_env()
                .unwrap_or(wgpu::PowerPreference::HighPerformance),
            compatible_surface: surface,
            force_fallback_adapter: false,
        };
        let adapter = pollster::block_on(instance.request_adapter(&options)).map_err(no_adapter)?;

        let mut features =
            adapter.features() & (framelane_wgpu::FEATURES | wgpu::Features::SUBGROUP);
        for feature in &args.without {
            features &= !match feature {
                Feature::Timestamps => framelane_wgpu::FEATURES,
                Feature::Subgroups => wgpu::Features::SUBGROUP,
            };
        }
        let open = |label| {
            pollster::block_on(adapter.request_device(&wgpu::DeviceDescriptor {
                label: Some(label),
                required_features: features,
                required_limits:
                    wgpu::Limits::downlevel_defaults().using_resolution(adapter.limits()),
                ..Default::default()
            }))
        };
        let name = adapter.get_info().name;
        let graphics = open("Graphics").map_err(|why| format!("cannot open {name}: {why}"))?;
        let compute = open("Compute").inspect_err(|why| {
            eprintln!("{name} gives no second device, so async compute is off: {why}");
        });
        Ok(Self {
            compute: compute.ok(),
            graphics,
            adapter,
        })
    }

    pub fn is_software(&self) -> bool {
        self.adapter.get_info().device_type == wgpu::DeviceType::Cpu
    }
}

pub fn no_adapter(why: impl std::fmt::Display) -> String {
    format!(
        "no graphics adapter was found. The demo needs Vulkan, Direct3D 12 or Metal.\n\
         Without a GPU, Mesa's software driver will do (Debian: mesa-vulkan-drivers).\n\
         wgpu says: {why}"
    )
}

/// With `WGPU_DEBUG=1`, what the validation layers say arrives through `log`.
struct Log;

impl log::Log for Log {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &log::Record<'_>) {
        eprintln!("{}: {}", record.level(), record.args());
    }

    fn flush(&self) {}
}
