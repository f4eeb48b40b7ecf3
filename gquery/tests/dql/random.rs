//! Seeded requests.

use fastrand::Rng;

use crate::client::Client;
use crate::script::Script;

const NODES: usize = 120;

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn word(rng: &mut Rng) -> &'static str {
    pick(
        rng,
        &[
            "ash", "Ash", "birch", "birches", "élm", "Élm", "oak", "7", "07", "yew",
        ],
    )
}

fn date(rng: &mut Rng) -> String {
    let zone = pick(rng, &["Z", "+11:00", "-09:30"]);
    format!(
        "2020-0{}-0{}T{:02}:00:00{zone}",
        rng.u8(1..3),
        rng.u8(1..6),
        rng.u8(..24)
    )
}

fn statement(rng: &mut Rng, subject: &str, node: &mut dyn FnMut(&mut Rng) -> String) -> String {
    let (predicate, object) = match rng.u8(..9) {
        0 => ("name", format!("\"{} {}\"", word(rng), word(rng))),
        1 => (
            "name",
            format!("\"{}\"@{}", word(rng), pick(rng, &["en", "de"])),
        ),
        2 => ("size", format!("\"{}\"", rng.i8(-3..20))),
        3 => ("tags", format!("\"{}\"", word(rng))),
        4 => ("born", format!("\"{}\"", date(rng))),
        5 => ("tall", format!("\"{}\"", rng.bool())),
        6 => ("next", node(rng)),
        _ => ("near", node(rng)),
    };
    format!("{subject} <{predicate}> {object} .\n")
}

fn old_node(rng: &mut Rng) -> String {
    format!("<%n{}>", rng.usize(..NODES))
}

fn mutation(rng: &mut Rng, len: usize) -> String {
    let (mut set, mut delete) = (String::new(), String::new());
    for _ in 0..len {
        let subject = old_node(rng);
        match rng.u8(..12) {
            0 => {
                delete += &format!(
                    "{subject} <{}> * .\n",
                    pick(rng, &["name", "name@en", "near", "tags"])
                )
            }
            1 if rng.u8(..4) == 0 => delete += &format!("{subject} * * .\n"),
            1..4 => delete += &statement(rng, &subject, &mut old_node),
            4 => set += &statement(rng, "_:new", &mut old_node),
            _ => set += &statement(rng, &subject, &mut old_node),
        }
    }
    format!("{{ set {{ {set} }} delete {{ {delete} }} }}")
}

fn function(rng: &mut Rng) -> String {
    let compare = pick(rng, &["eq", "lt", "le", "gt", "ge"]);
    let name = pick(rng, &["name", "name", "name@en", "name@.", "tags"]);
    match rng.u8(..11) {
        0 => format!(
            "has({})",
            pick(
                rng,
                &["name", "name@de", "near", "~next", "size", "nothing"]
            )
        ),
        1 => format!("{compare}({name}, \"{}\")", word(rng)),
        2 => format!("{compare}(size, {})", rng.i8(-3..20)),
        3 => format!("{compare}(born, \"{}\")", date(rng)),
        4 => format!(
            "{compare}(count({}), {})",
            pick(rng, &["near", "~near", "tags", "name"]),
            rng.u8(2..4)
        ),
        5 => {
            let search = pick(rng, &["anyofterms", "allofterms", "anyoftext", "alloftext"]);
            format!("{search}({name}, \"{} {}\")", word(rng), word(rng))
        }
        6 => format!(
            "regexp({name}, /{}{}/{})",
            pick(rng, &["", "^"]),
            word(rng),
            pick(rng, &["", "i"])
        ),
        7 => format!("match({name}, \"{}\", {})", word(rng), rng.u8(..3)),
        8 => format!("eq(tall, {})", rng.bool()),
        9 => format!("between(size, {}, {})", rng.i8(-3..9), rng.i8(5..20)),
        _ => format!("uid(%n{}, %n{})", rng.usize(..NODES), rng.usize(..NODES)),
    }
}

fn filter(rng: &mut Rng, depth: u8) -> String {
    match rng.u8(..if depth == 0 { 3 } else { 6 }) {
        0 => format!(
            "uid_in({}, %n{})",
            pick(rng, &["near", "~near"]),
            rng.usize(..NODES)
        ),
        1 | 2 => function(rng),
        3 => format!("not {}", filter(rng, depth - 1)),
        joint => {
            let joint = if joint == 4 { "and" } else { "or" };
            format!(
                "({} {joint} {})",
                filter(rng, depth - 1),
                filter(rng, depth - 1)
            )
        }
    }
}

fn query(rng: &mut Rng) -> String {
    let mut arguments = format!("func: {}", function(rng));
    for _ in 0..rng.u8(..3) {
        let key = pick(rng, &["name", "name@en", "size", "tags", "born"]);
        arguments += &format!(", {}: {key}", pick(rng, &["orderasc", "orderdesc"]));
    }
    if rng.bool() {
        arguments += &format!(", first: {}, offset: {}", rng.u8(1..6), rng.u8(..3));
    }
    if rng.u8(..8) == 0 {
        arguments += &format!(", after: %n{}", rng.usize(..NODES));
    }
    let [outer, inner] = [(); 2].map(|()| match rng.bool() {
        true => format!("@filter({})", filter(rng, 2)),
        false => String::new(),
    });
    let fields = match rng.u8(..5) {
        0 => "count(uid)".to_owned(),
        _ => format!("uid name name@de:. tags count(~near) next {{ size }} near {inner} {{ uid }}"),
    };
    format!("{{ q({arguments}) {outer} {{ {fields} }} }}")
}

/// Within a transaction, what it has touched is tested node by node, and sorts see every match.
/// After the commit, the iterators and the ordered index do it all.
#[test]
fn a_transaction_reads_what_its_commit_leaves() {
    let mut answers = 0;
    for seed in 0..4 {
        let (mut client, rng) = (Client::new(), &mut Rng::with_seed(seed));
        let schema =
            "name: string . size: int . tags: [string] . born: datetime . tall: bool . next: uid .";
        client.expect(&format!("/alter {schema}"), "done");
        let mut blank = |rng: &mut Rng| format!("_:n{}", rng.usize(..NODES));
        let graph = String::from_iter(
            (0..12 * NODES).map(|at| statement(rng, &format!("_:n{}", at % NODES), &mut blank)),
        );
        client.expect(
            &format!("/mutate?commitNow=true {{ set {{ {graph} }} }}"),
            "{...}",
        );
        for (round, len) in [10, 600].into_iter().enumerate() {
            for _ in 0..2 {
                let reply = client.ask(&format!("t{round}: /mutate {}", mutation(rng, len)));
                assert!(!reply.starts_with("error"), "{reply}");
            }
            let queries = Vec::from_iter((0..80).map(|_| query(rng)));
            let inside = Vec::from_iter(
                queries
                    .iter()
                    .map(|it| client.ask(&format!("t{round}: {it}"))),
            );
            client.expect(&format!("t{round}: /commit"), "done");
            for (query, inside) in queries.iter().zip(inside) {
                assert!(inside.starts_with('{'), "{query}\n{inside}");
                assert_eq!(client.ask(query), inside, "seed {seed}: {query}");
                answers += usize::from(inside.contains("uid"));
            }
        }
    }
    assert!(answers > 250, "{answers}");
}

/// The client fails on a reply that is not JSON.
#[test]
fn damaged_requests_get_a_reply() {
    let (mut client, mut rng, mut accepted) = (Client::new(), Rng::with_seed(1), 0);
    for exchange in Script::all("dql").iter().flat_map(|it| &it.exchanges) {
        if exchange.starts_afresh {
            client = Client::new();
        }
        client.ask(&exchange.request);
        let whole = Vec::from_iter(client.with_uids(&exchange.request).chars());
        for _ in (0..25).filter(|_| !exchange.request.starts_with("load")) {
            let (mut damaged, at) = (whole.clone(), rng.usize(..whole.len()));
            let from = rng.usize(..whole.len());
            match rng.u8(..3) {
                0 => drop(damaged.drain(at..whole.len().min(at + rng.usize(1..9)))),
                1 => {
                    damaged[at] = rng
                        .choice(Vec::from_iter("(){}[]<>\"\\/@~$#*:,.-0é".chars()))
                        .unwrap()
                }
                _ => drop(damaged.splice(at..at, whole[from..].iter().copied().take(12))),
            }
            accepted += usize::from(!client.ask(&String::from_iter(damaged)).starts_with("error"));
        }
    }
    assert!(accepted > 200, "{accepted}");
}
