//! The interpreter and the JIT on each kernel at its tiny size, and the time to compile it.

use std::fs;
use std::hint::black_box;
use std::path::Path;

use criterion::{Criterion, criterion_group, criterion_main};
use rill_jit::{Engine, Instance, Program};

/// Each kernel's name, program and size.
fn kernels() -> Vec<(String, Program, f64)> {
    let mut kernels = Vec::new();
    for folder in ["kernels", "shapes", "repetitions"] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches").join(folder);
        let sizes = fs::read_to_string(folder.join("kernels.json")).expect("kernels.json is readable");
        let sizes: serde_json::Map<String, serde_json::Value> =
            serde_json::from_str(&sizes).expect("it is JSON");
        for (name, size) in sizes {
            let source =
                fs::read_to_string(folder.join(&name).join("kernel.rill")).expect("the kernel is readable");
            let program = Program::compile(&source).expect("the kernel compiles");
            kernels.push((name, program, size["tiny_n"].as_f64().expect("it has a tiny size")));
        }
    }
    kernels
}

fn instance(engine: Engine, n: f64) -> Instance {
    let mut instance = Instance::new();
    instance.set_engine(engine).set_threads(1).set_max_iter(None).set("n", n);
    instance
}

fn engines(criterion: &mut Criterion) {
    for (name, program, n) in kernels() {
        let mut group = criterion.benchmark_group(name);
        for (label, engine) in [("interp", Engine::Interp), ("jit, warm", Engine::Jit)] {
            let mut warm = instance(engine, n);
            group.bench_function(label, |bencher| {
                bencher.iter(|| black_box(warm.run(&program).expect("it runs")))
            });
        }
        group.bench_function("jit, compiling", |bencher| {
            bencher.iter(|| black_box(instance(Engine::Jit, n).run(&program).expect("it runs")));
        });
        group.finish();
    }
}

criterion_group!(benches, engines);
criterion_main!(benches);
