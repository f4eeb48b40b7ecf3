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
            let mut expected = Vec::new();
            extend(&weights, &[from], to, depth.unwrap_or(NODES), &mut expected);
            expected.retain(|weight| (min..=max).contains(weight));
            expected.sort_unstable();
            expected.truncate(count);

            let depth = depth.map_or(String::new(), |it| format!("depth: {it}"));
            let query = format!(
                "{{ shortest(from: <n{from}>, to: <n{to}>, numpaths: {count}, minweight: {min}, \
                 maxweight: {max} {depth}) {{ to @facets(w) }} }}"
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
