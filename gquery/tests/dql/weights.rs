//! Weighted paths against a list of all paths, in seeded graphs.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::Value;

use crate::client::Client;

const NODES: usize = 7;

type Weights = BTreeMap<(usize, usize), u64>;

/// Adds the weight of each way to extend `path` to `end` by `depth` edges at most, with no node twice.
fn extend(weights: &Weights, path: &[usize], end: usize, depth: usize, all: &mut Vec<u64>) {
    let last = path[path.len() - 1];
    if last == end {
        return all.push(path.windows(2).map(|it| weights[&(it[0], it[1])]).sum());
    }
    for next in (0..NODES).filter(|it| depth > 0 && !path.contains(it)) {
        if weights.contains_key(&(last, next)) {
            extend(weights, &[path, &[next]].concat(), end, depth - 1, all);
        }
    }
}

/// The edges that start fewer than `depth` edges away from `start`.
fn within(weights: &Weights, start: usize, depth: usize) -> Weights {
    (0..depth).fold(Weights::new(), |near, _| {
        let is_reached = |node| node == start || near.keys().any(|edge| edge.1 == node);
        let edges = weights.iter().filter(|(edge, _)| is_reached(edge.0));
        edges.map(|(&edge, &weight)| (edge, weight)).collect()
    })
}

#[test]
fn the_cheapest_paths_are_the_first_of_all() {
    let mut found = 0;
    for seed in 0..6 {
        let (rng, mut client) = (&mut Rng::with_seed(seed), Client::new());
        let edge = |_| ((rng.usize(..NODES), rng.usize(..NODES)), rng.u64(..9));
        let weights = Weights::from_iter((0..30).map(edge));
        let triples = (weights.iter()).map(|((a, b), w)| format!("<n{a}> <to> <n{b}> (w={w}) . "));
        let triples = String::from_iter(triples);
        client.expect(
            &format!("/mutate?commitNow=true {{ set {{ {triples} }} }}"),
            "done",
        );
        for _ in 0..30 {
            let (from, count, min) = (rng.usize(..NODES), rng.usize(1..6), rng.u64(..2) * 8);
            let (to, max) = ((from + rng.usize(1..NODES)) % NODES, rng.u64(5..40));
            let depth = rng.bool().then(|| rng.usize(1..5));
            // With facets, a depth bounds how far out the edges lie, and otherwise a path's length.
            let (has_facets, mut expected) = (rng.u8(..4) > 0, Vec::new());
            let (usable, length_max) = match (has_facets, depth.unwrap_or(NODES)) {
                (true, depth) => (within(&weights, from, depth), NODES),
                (false, depth) => (weights.keys().map(|&it| (it, 1)).collect(), depth),
            };
            let (min, facets) = if has_facets {
                (min, "@facets(w)")
            } else {
                (min / 4, "")
            };
            extend(&usable, &[from], to, length_max, &mut expected);
            expected.retain(|weight| (min..=max).contains(weight));
            expected.sort_unstable();
            expected.truncate(count);

            let depth = depth.map_or(String::new(), |it| format!("depth: {it}"));
            let query = format!(
                "{{ shortest(from: <n{from}>, to: <n{to}>, numpaths: {count}, minweight: {min}, \
                 maxweight: {max} {depth}) {{ to {facets} }} }}"
            );
            let reply: Value = serde_json::from_str(&client.ask(&query)).unwrap();
            let paths = reply["_path_"].as_array().into_iter().flatten();
            let got = Vec::from_iter(paths.map(|path| path["_weight_"].as_u64().unwrap()));
            assert_eq!(got, expected, "seed {seed}: {query}");
            found += got.len();
        }
    }
    assert!(found > 200, "{found}");
}
