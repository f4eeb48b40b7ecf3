//! A graph in which hubs, types and values all follow power laws, and random templates over it.

use anyhow::Result;
use fastrand::Rng;
use gindex::{Guid, Id, Primitive, Writer};

const TYPES: Id = 12;
const NODES: Id = 40_000;
const LINKS: Id = 260_000;
const VALUES: Id = 20_000;

/// Below `len`, with the chance of `n` falling as `1 / n`.
pub(crate) fn zipf(random: &mut Rng, len: Id) -> Id {
    (f64::from(len + 1).powf(random.f64()) as Id).clamp(1, len) - 1
}

fn value(random: &mut Rng) -> String {
    format!("v{} w{}", zipf(random, VALUES), zipf(random, 50))
}

/// Each type has its own hubs, some among the oldest nodes and some among the newest.
fn endpoint(random: &mut Rng, type_id: Id, is_skewed: bool) -> Id {
    let rank = if is_skewed {
        zipf(random, NODES)
    } else {
        random.u32(..NODES)
    };
    TYPES + [rank, NODES - 1 - rank, rank * 7919 % NODES][type_id as usize % 3]
}

pub(crate) fn write_graph(writer: &mut Writer) -> Result<()> {
    let mut random = Rng::with_seed(1);
    for id in 0..TYPES + NODES + LINKS {
        let (text, mut primitive) = (value(&mut random), Primitive::node(writer.tick()));
        if id >= TYPES + NODES {
            let type_id = zipf(&mut random, TYPES);
            let left = endpoint(&mut random, type_id, type_id % 4 == 3);
            let right = endpoint(&mut random, type_id, type_id % 4 != 2);
            primitive.links = [Some(left), Some(right), Some(type_id), None];
        }
        primitive.value = (id < TYPES + NODES || random.u32(..4) == 0).then_some(text.as_bytes());
        writer.append(&primitive)?;
    }
    Ok(writer.commit()?)
}

pub(crate) struct Templates {
    random: Rng,
    /// Decides the order of the clauses, and nothing else.
    order: Rng,
    database_id: u64,
}

impl Templates {
    /// The read of this `seed`, with its clauses in the order of `order_seed`.
    pub(crate) fn read(seed: u64, order_seed: u64, database_id: u64) -> String {
        let mut this = Self {
            random: Rng::with_seed(seed),
            order: Rng::with_seed(order_seed),
            database_id,
        };
        let depth = this.random.u32(1..=3);
        format!("read ({})\n", this.node(depth, true))
    }

    fn node(&mut self, depth: u32, is_root: bool) -> String {
        let mut clauses = Vec::new();
        if depth == 0 || self.random.u32(..5) == 0 {
            clauses.push(self.filter());
        }
        let links = if depth == 0 {
            0
        } else {
            1 + u32::from(self.random.u32(..if is_root { 2 } else { 4 }) == 0)
        };
        for n in 0..links {
            let depth = if n == 0 {
                depth
            } else {
                self.random.u32(1..=depth)
            };
            clauses.push(self.link(depth));
        }
        self.join(clauses)
    }

    fn link(&mut self, depth: u32) -> String {
        let (near, far) = if self.random.bool() {
            ("left", "right")
        } else {
            ("right", "left")
        };
        let mut clauses = Vec::new();
        if self.random.u32(..6) > 0 {
            clauses.push(format!(
                "typeguid={}",
                Guid::new(self.database_id, self.random.u32(..TYPES).into())
            ));
        }
        match self.random.u32(..12) {
            0 => clauses.push(self.filter()),
            1 => clauses.push("count=0".into()),
            2 => clauses.push(format!("count>={}", self.random.u32(2..6))),
            _ => {}
        }
        clauses.push(format!("{far}->({})", self.node(depth - 1, false)));
        format!("(<-{near} {})", self.join(clauses))
    }

    fn filter(&mut self) -> String {
        let random = &mut self.random;
        match random.u32(..6) {
            0 => format!("value=\"v{} w0\"", zipf(random, 300)),
            1 => format!("value~=\"v{}\"", zipf(random, VALUES)),
            2 => format!("value~=\"w{}\"", zipf(random, 50)),
            3 => format!("value~=\"v{}*\"", 1 + zipf(random, 999)),
            4 => format!("value<\"v{}\"", 1 + zipf(random, 99)),
            _ => {
                let type_id = random.u32(..TYPES);
                format!(
                    "guid={}",
                    Guid::new(self.database_id, endpoint(random, type_id, true).into())
                )
            }
        }
    }

    fn join(&mut self, mut clauses: Vec<String>) -> String {
        self.order.shuffle(&mut clauses);
        clauses.join(" ")
    }
}
