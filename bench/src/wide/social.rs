//! A seeded social graph, and small changes to it.
//!
//! Each person follows from the seed and their number alone. So the graph is written in constant
//! memory, and a change can name an edge that exists without reading anything.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Result, ensure};
use fastrand::Rng;
use serde::Deserialize;

use crate::skewed::zipf;

const FRIENDS: usize = 10;
/// So many of a person's friends are of their own community, which makes triangles.
const CLOSE_FRIENDS: usize = 4;
/// A community is so many people with consecutive numbers.
const COMMUNITY: u32 = 32;
const CITIES: u32 = 300;
/// A prime, by which the popular people are spread over all numbers.
const SCATTER: u64 = 2_654_435_761;

/// The predicates with literals, in the order of the CSV file's columns, and their XSD datatypes.
const PROPERTIES: [(&str, Option<&str>); 5] = [
    ("age", Some("integer")),
    ("score", Some("double")),
    ("joined", Some("date")),
    ("city", None),
    ("name", None),
];

#[derive(Clone, Copy, Deserialize)]
pub(super) struct Graph {
    people: u32,
    seed: u64,
}

impl Graph {
    /// Writes `graph.nt`, and the same as `person.csv` and `knows.csv`.
    pub(super) fn write(self, folder: &Path) -> Result<()> {
        ensure!(self.people >= COMMUNITY, "there are too few people");
        let create = |name| File::create(folder.join(name)).map(BufWriter::new);
        let mut triples = create("graph.nt")?;
        let (mut people, mut knows) = (create("person.csv")?, create("knows.csv")?);
        // Everybody comes before any edge, so that uids ascend with the numbers and ties break alike.
        for person in 0..self.people {
            let values = values(person, &mut self.random(person, 0));
            writeln!(people, "{person},{}", values.join(","))?;
            for (property, value) in PROPERTIES.iter().zip(&values) {
                writeln!(triples, "{}", literal(person, property, value))?;
            }
        }
        for person in 0..self.people {
            for friend in self.friends(person) {
                writeln!(knows, "{person},{friend}")?;
                writeln!(triples, "{}", edge(person, friend))?;
            }
        }
        for mut file in [triples, people, knows] {
            file.flush()?;
        }
        Ok(())
    }

    /// A DQL mutation that gives somebody another age, score, date, city or friend.
    pub(super) fn change(self, random: &mut Rng) -> String {
        let person = random.u32(..self.people);
        let (place, values) = (random.usize(..PROPERTIES.len()), values(person, random));
        match PROPERTIES[place] {
            // No shape reads the names, so their share of the changes goes to the edges.
            ("name", _) => {
                let old = edge(person, self.friends(person)[random.usize(..FRIENDS)]);
                let new = edge(person, self.popular(random));
                format!("{{ delete {{ {old} }} set {{ {new} }} }}")
            }
            property => {
                let triple = literal(person, &property, &values[place]);
                format!("{{ set {{ {triple} }} }}")
            }
        }
    }

    /// Distinct, ascending, and without `person`.
    fn friends(self, person: u32) -> Vec<u32> {
        let (mut random, mut friends) = (self.random(person, 1), Vec::with_capacity(FRIENDS));
        let community = (person - person % COMMUNITY).min(self.people - COMMUNITY);
        while friends.len() < FRIENDS {
            let friend = if friends.len() < CLOSE_FRIENDS {
                community + random.u32(..COMMUNITY)
            } else {
                self.popular(&mut random)
            };
            if friend != person && !friends.contains(&friend) {
                friends.push(friend);
            }
        }
        friends.sort_unstable();
        friends
    }

    fn popular(self, random: &mut Rng) -> u32 {
        let rank = u64::from(zipf(random, self.people)) + 1;
        (rank * SCATTER % u64::from(self.people)) as u32
    }

    fn random(self, person: u32, stream: u64) -> Rng {
        let start = Rng::with_seed(self.seed).u64(..) ^ (u64::from(person) << 1 | stream);
        // Close seeds give related numbers, so the seed is itself drawn.
        Rng::with_seed(start).fork()
    }
}

/// The texts of [`PROPERTIES`].
fn values(person: u32, random: &mut Rng) -> [String; 5] {
    let (year, month, day) = (
        random.u32(2005..2025),
        random.u32(1..=12),
        random.u32(1..=28),
    );
    [
        random.u32(18..=90).to_string(),
        format!("{:.6}", 100.0 * random.f64()),
        format!("{year}-{month:02}-{day:02}"),
        format!("City {}", zipf(random, CITIES)),
        format!("Person {person}"),
    ]
}

fn literal(person: u32, (predicate, datatype): &(&str, Option<&str>), value: &str) -> String {
    let suffix = datatype.map(|name| format!("^^<http://www.w3.org/2001/XMLSchema#{name}>"));
    let suffix = suffix.unwrap_or_default();
    format!("<person/{person}> <{predicate}> \"{value}\"{suffix} .")
}

fn edge(person: u32, friend: u32) -> String {
    format!("<person/{person}> <knows> <person/{friend}> .")
}
