//! The index of cells finds what testing every geometry finds: now, in a transaction, and in the past.

use fastrand::Rng;
use gquery_graph::Value;
use gquery_graph::geometry::{self, Topology};
use gquery_primitives::Meter;

use crate::client::Client;

const NODES: usize = 400;

/// Well-known text with so many corners, near a pole, the antimeridian or Greenwich.
fn geometry_text(rng: &mut Rng, corners: usize) -> String {
    let [x, y] = [[180.0, 0.0], [0.0, 51.0], [30.0, 89.0], [-100.0, -89.0]][rng.usize(..4)];
    let size = 10f64.powi(rng.i32(-2..=1));
    let mut position = || {
        let y: f64 = y + size * (rng.f64() - 0.5);
        format!(
            "{} {}",
            x + size * (rng.f64() - 0.5),
            y.clamp(-89.9999, 90.0)
        )
    };
    let [a, b, c] = [position(), position(), position()];
    match corners {
        1 => format!("POINT({a})"),
        2 => format!("LINESTRING({a}, {b})"),
        _ => format!("POLYGON(({a}, {b}, {c}, {a}))"),
    }
}

/// Moves some nodes, in the database by way of `target`, and in `places`.
fn relocate(
    client: &mut Client,
    target: &str,
    nodes: &[usize],
    places: &mut [Value],
    rng: &mut Rng,
) {
    let triples = String::from_iter(nodes.iter().map(|&node| {
        let corners = rng.usize(..=3).max(1);
        let text = geometry_text(rng, corners);
        places[node] = geometry::parse(&text).unwrap();
        format!("<n{node}> <at> \"{text}\" . <n{node}> <k> \"{node}\" . ")
    }));
    client.expect(&format!("{target} {{ set {{ {triples} }} }}"), "done");
}

/// Asks a random question, at a root and in a filter. Gives the number of nodes that it finds.
fn check(client: &mut Client, target: &str, places: &[Value], rng: &mut Rng) -> usize {
    let (question, metres) = (rng.usize(..4), 10f64.powf(2.0 + 4.0 * rng.f64()));
    let corners = if question >= 2 && rng.bool() { 1 } else { 3 };
    let text = geometry_text(rng, corners);
    let (other, meter) = (geometry::parse(&text).unwrap(), &mut Meter::unlimited());
    let mut passes =
        |place| match [Topology::Within, Topology::Intersects, Topology::Contains].get(question) {
            Some(&topology) => geometry::relate(place, topology, &other, meter)
                .unwrap()
                .unwrap(),
            None => geometry::distance(place, &other, meter).unwrap().unwrap() <= metres,
        };
    let found = Vec::from_iter((0..NODES).filter(|&node| passes(&places[node])));
    let function = match ["within", "intersects", "contains"].get(question) {
        Some(name) => format!("{name}(at, \"{text}\")"),
        None => format!("near(at, \"{text}\", {metres})"),
    };
    let (listed, bound) = (
        Vec::from_iter(found.iter().map(|node| format!(r#"{{"k":{node}}}"#))),
        rng.usize(..NODES),
    );
    client.expect(
        &format!("{target} {{ q(func: {function}, orderasc: k) {{ k }} c(func: lt(k, {bound})) @filter({function}) {{ count(uid) }} }}"),
        &format!(r#"{{"q":[{}],"c":[{{"count":{}}}]}}"#, listed.join(","), found.partition_point(|&node| node < bound)),
    );
    found.len()
}

#[test]
fn geo_functions_agree_with_a_list() {
    let (mut rng, mut client) = (Rng::with_seed(1), Client::new());
    let (mut places, all) = (vec![Value::Null; NODES], Vec::from_iter(0..NODES));
    client.expect("/alter at: geo . k: int .", "done");
    relocate(
        &mut client,
        "/mutate?commitNow=true",
        &all,
        &mut places,
        &mut rng,
    );
    let reply = client.post("/query?dateline=", "{}").unwrap();
    let reply: serde_json::Value = serde_json::from_str(&reply).unwrap();
    let past = format!(
        "/query?asof={}",
        reply["extensions"]["dateline"].as_str().unwrap()
    );
    let (first_places, mut found) = (places.clone(), 0);
    for (round, moved) in all.chunks(20).enumerate() {
        let before = places.clone();
        relocate(
            &mut client,
            &format!("t{round}: /mutate"),
            moved,
            &mut places,
            &mut rng,
        );
        found += check(&mut client, &format!("t{round}: /query"), &places, &mut rng);
        found += check(&mut client, "/query", &before, &mut rng);
        client.expect(&format!("t{round}: /commit"), "done");
        found += check(&mut client, "/query", &places, &mut rng);
        found += check(&mut client, &past, &first_places, &mut rng);
    }
    assert!(found > 500, "{found}");
}
