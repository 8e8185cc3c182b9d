//! The two culling variants keep the same set, and it is the right one, at any subgroup size.

// The demo's own culling code and shaders.
#[path = "../demo/src/render/cull.rs"]
mod cull;
#[allow(dead_code, reason = "culling needs only part of it")]
#[path = "../demo/src/render/factory.rs"]
mod factory;

use cull::{Cull, Culler, frustum_planes};
use factory::Factory;
use glam::{Mat4, Vec3, Vec4};

/// `Column` in cull.wgsl.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct Column {
    center: [f32; 2],
    height: f32,
    unused: [f32; 4],
    /// In the place of `foot`, which culling only copies.
    id: f32,
}

fn columns(count: u32) -> Vec<Column> {
    let spread = |id: u32, step: f32| (id as f32 * step).fract();
    let column = |id| Column {
        center: [
            spread(id, 0.754_878) * 80.0 - 40.0,
            spread(id, 0.569_840) * 80.0 - 40.0,
        ],
        height: spread(id, 0.618_034) * 9.0 - 1.0 + f32::from(id == 0) * 3.0,
        unused: [0.0; 4],
        id: id as f32,
    };
    (0..count).map(column).collect()
}

/// How far the column's box reaches inside the plane that it is least inside of.
fn clearance(column: &Column, planes: &[Vec4; 6]) -> f32 {
    let corners = (0..8).map(|bits| {
        let side = |bit: u32| if bits >> bit & 1 == 1 { 0.85 } else { -0.85 };
        Vec4::new(
            column.center[0] + side(0),
            column.height * (bits >> 2) as f32,
            column.center[1] + side(1),
            1.0,
        )
    });
    let reach = |plane: &Vec4| {
        corners
            .clone()
            .map(|corner| plane.dot(corner))
            .fold(f32::MIN, f32::max)
    };
    planes.iter().map(reach).fold(column.height, f32::min)
}

/// The sorted ids that a variant keeps.
fn kept(
    gpu: &(wgpu::Device, wgpu::Queue),
    culler: &Culler,
    variant: Cull,
    columns: &[Column],
    planes: &[Vec4; 6],
) -> Vec<u32> {
    use wgpu::BufferUsages as Usage;
    let (device, queue) = gpu;
    let factory = Factory(&gpu.0);
    let list = culler.list(
        factory,
        &factory.buffer_of("Columns", columns, Usage::STORAGE),
        0,
    );
    queue.write_buffer(&list.planes, 0, bytemuck::cast_slice(planes));
    let mut encoder = device.create_command_encoder(&Default::default());
    // Twice, as in successive frames.
    for _ in 0..2 {
        list.reset(&mut encoder);
        culler.dispatch(
            &mut encoder.begin_compute_pass(&Default::default()),
            variant,
            &list,
        );
    }
    let [draw, items] = [&list.draw, &list.kept].map(|buffer| {
        let copy = factory.buffer("Result", buffer.size(), Usage::MAP_READ | Usage::COPY_DST);
        encoder.copy_buffer_to_buffer(buffer, 0, &copy, 0, None);
        encoder.map_buffer_on_submit(&copy, wgpu::MapMode::Read, .., Result::unwrap);
        copy
    });
    queue.submit([encoder.finish()]);
    device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    let count = bytemuck::cast_slice::<_, u32>(&draw.get_mapped_range(..))[1] as usize;
    let items = items.get_mapped_range(..);
    let mut ids: Vec<_> = bytemuck::cast_slice::<_, Column>(&items)[..count]
        .iter()
        .map(|column| column.id as u32)
        .collect();
    ids.sort_unstable();
    ids
}

#[test]
fn both_variants_keep_what_is_in_view() {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::VULKAN));
    let lavapipe = adapters
        .into_iter()
        .find(|adapter| adapter.get_info().device_type == wgpu::DeviceType::Cpu);
    let adapter = lavapipe.expect("this test needs lavapipe (Debian: mesa-vulkan-drivers)");
    println!("subgroup size {}.", adapter.get_info().subgroup_min_size);
    let descriptor = wgpu::DeviceDescriptor {
        required_features: wgpu::Features::SUBGROUP,
        ..Default::default()
    };
    let gpu = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
    let culler = Culler::new(Factory(&gpu.0));
    assert!(culler.has_subgroups());

    let from =
        |eye, to| Mat4::perspective_rh(0.7, 1.6, 1.0, 400.0) * Mat4::look_at_rh(eye, to, Vec3::Y);
    let views = [
        ("some", from(Vec3::new(5.0, 9.0, 30.0), Vec3::ZERO)),
        ("all", from(Vec3::new(0.0, 150.0, 150.0), Vec3::ZERO)),
        ("none", from(Vec3::Z * 90.0, Vec3::Z * 200.0)),
    ];
    // Counts that end inside a subgroup, inside a workgroup, and on their edges.
    for count in [1, 3, 63, 64, 65, 1_001, 4_096] {
        let columns = columns(count);
        for (seen, view) in views {
            let planes = frustum_planes(view);
            let atomic = kept(&gpu, &culler, Cull::Atomic, &columns, &planes);
            assert_eq!(
                kept(&gpu, &culler, Cull::Subgroup, &columns, &planes),
                atomic,
                "{seen} of {count}"
            );
            assert!(atomic.is_sorted_by(|a, b| a < b), "a column was kept twice");
            for column in &columns {
                // The GPU and the CPU may round a column that touches a plane differently.
                let clearance = clearance(column, &planes);
                assert!(
                    clearance.abs() < 1e-3
                        || atomic.binary_search(&(column.id as u32)).is_ok() == (clearance > 0.0)
                );
            }
            let standing = columns.iter().filter(|column| column.height > 0.0).count();
            match seen {
                "all" => assert_eq!(atomic.len(), standing),
                "none" => assert!(atomic.is_empty()),
                _ => assert!(count < 63 || (1..standing).contains(&atomic.len())),
            }
        }
    }
}

/// Lavapipe's subgroups are as wide as its vectors, whose width it reads as it loads.
#[test]
fn they_do_so_at_other_subgroup_sizes() {
    for (bits, size) in [("128", 4), ("256", 8), ("512", 16)] {
        let output = std::process::Command::new(std::env::current_exe().unwrap())
            .args([
                "--exact",
                "both_variants_keep_what_is_in_view",
                "--nocapture",
            ])
            .env("LP_NATIVE_VECTOR_WIDTH", bits)
            .output()
            .unwrap();
        let stdout = String::from_utf8_lossy(&output.stdout);
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        assert!(
            stdout.contains(&format!("subgroup size {size}.")),
            "{stdout}"
        );
    }
}
