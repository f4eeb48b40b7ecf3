//! From request text to a constraint tree.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use gquery::protocol::{Framer, Kind, Request};

fn requests() -> [(&'static str, String); 4] {
    let lookup =
        r#"read (value="io" comparator="octet" result=(($name)) (<-left type="name" $name=value))"#;
    let nested = r#"read (result=(($name $moons)) sort=$name (<-left type="name" $name=value)
        (<-right type="orbits" $moons=(($moon)) left->((<-left type="name" $moon=value)
            (<-right type="visited" left->((<-left type="launched" value<"1980"))))))"#;
    let write = r#"write (value="eris" key=value (<-left type="name" value="Eris")
        (<-left type="orbits" right->(value="sun" anchor)))"#;
    let list: String = (0..1000).map(|n| format!("\"asteroid {n}\" ")).collect();
    [
        ("lookup", format!("{lookup}\n")),
        ("nested", format!("{nested}\n")),
        ("write", format!("{write}\n")),
        ("long_list", format!("read (value=({list}))\n")),
    ]
}

fn parser(criterion: &mut Criterion) {
    for (name, request) in requests() {
        let text = request.as_bytes();
        assert!(
            !matches!(Request::parse(text).kind(), Kind::Invalid(_)),
            "{name} is invalid"
        );
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Bytes(text.len() as u64));
        group.bench_function("frame", |bencher| {
            bencher.iter(|| Framer::default().next(black_box(text)))
        });
        group.bench_function("parse", |bencher| {
            bencher.iter(|| Request::parse(black_box(text)))
        });
    }
}

criterion_group!(benches, parser);
criterion_main!(benches);
