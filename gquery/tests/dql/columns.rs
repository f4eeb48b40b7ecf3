//! Numbers that are read as a column agree with a plain list of them, while they change.

use crate::client::Client;

const NODES: usize = 600;

#[test]
fn sums_and_ranges_agree_with_a_list() {
    let (mut rng, mut client) = (fastrand::Rng::with_seed(1), Client::new());
    let triple = |node: usize, number: i64| format!("<n{node}> <v> \"{number}\"^^<xs:int> . ");
    let mut numbers = Vec::from_iter((0..NODES).map(|_| Some(rng.i64(-5000..5000))));
    let triples = (numbers.iter().flatten().enumerate())
        .map(|(node, &number)| triple(node, number) + &format!("<n{node}> <k> {} .\n", node % 5));
    client.expect(&format!("load {}", String::from_iter(triples)), "done");
    for _ in 0..60 {
        let (kind, bound) = (rng.usize(..5), rng.i64(-6000..6000));
        let chosen = Vec::from_iter(numbers.iter().skip(kind).step_by(5).flatten());
        let sum: i64 = chosen.iter().copied().sum();
        let count = chosen.iter().filter(|&&&number| number >= bound).count();
        client.expect(
            &format!(
                "{{ var(func: eq(k, {kind})) {{ x as v }} s() {{ n: sum(val(x)) }} \
                 g(func: eq(k, {kind})) @groupby(k) {{ n: sum(v) }} \
                 c(func: eq(k, {kind})) @filter(ge(v, {bound})) {{ count(uid) }} }}"
            ),
            &format!(
                r#"{{"s":[{{"n":{sum}}}],"g":[{{"@groupby":[{{"k":{kind},"n":{sum}}}]}}],"c":[{{"count":{count}}}]}}"#
            ),
        );
        let node = rng.usize(..NODES);
        numbers[node] = rng.bool().then(|| rng.i64(-5000..5000));
        let set = numbers[node].map(|number| format!("set {{ {} }}", triple(node, number)));
        let mutation = format!(
            "{{ delete {{ <n{node}> <v> * . }} {} }}",
            set.unwrap_or_default()
        );
        client.post("/mutate?commitNow=true", &mutation).unwrap();
    }
}
