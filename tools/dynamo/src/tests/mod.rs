//! A real server, and a table in memory.

mod aws;
mod calls;
mod features;
mod layout;
mod memory;
mod mirror;
mod query;
mod release;
mod world;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use self::memory::Memory;
use self::world::Server;
use crate::flags::{LayoutFlags, WriteFlags};
use crate::mirror::verify::{self, Report};
use crate::replica::Source;
use crate::state::State;
use crate::stop::Stop;
use crate::table::{Connection, Item, Role, Table};

const TABLE: &str = "pets";

struct Site {
    server: Server,
    memory: Arc<Memory>,
    layout: LayoutFlags,
    writing: WriteFlags,
}

impl Site {
    fn new(server: Server) -> Self {
        Self {
            server,
            memory: Arc::default(),
            layout: LayoutFlags::default(),
            writing: WriteFlags {
                write_rate: None,
                lease: Duration::from_millis(100),
            },
        }
    }

    /// A few children overflow.
    fn cramped(server: Server) -> Self {
        let mut site = Self::new(server);
        site.layout.inline_children = Some(2);
        site.layout.batch_children = Some(2);
        site.layout.overflow_blocks = Some(2);
        site
    }

    /// As a new process would have it.
    fn table(&self) -> Table {
        let connection = Connection {
            service: self.memory.clone(),
            calls_max: 3,
            first_pause: Duration::from_micros(10),
            attempts_max: Some(50),
            stop: Stop::default(),
            usage: Arc::default(),
        };
        connection.table(TABLE, Role::Graph)
    }

    fn source(&self) -> Source {
        Source {
            address: self.server.address.clone(),
            credentials: gclient::Credentials::default(),
            folder: None,
        }
    }

    fn options(&self, is_once: bool) -> crate::mirror::Options<'_> {
        crate::mirror::Options {
            layout: &self.layout,
            writing: &self.writing,
            is_once,
            is_quiet: true,
        }
    }

    /// Gives the number of items written.
    fn mirror(&self) -> Result<u64> {
        crate::mirror::run(&self.source(), &self.table(), &self.options(true))
    }

    fn verify(&self) -> Result<Report> {
        verify::check(&self.source(), &self.table())
    }

    fn repair(&self) -> Result<Report> {
        verify::repair(&self.source(), &self.table(), &self.writing)
    }

    #[track_caller]
    fn assert_clean(&self) {
        let report = self.verify().unwrap();
        assert_eq!((report.differences, report.in_flux), (0, 0), "{report}");
    }

    fn state(&self) -> State {
        State::require(&self.table()).unwrap()
    }

    fn items(&self) -> Vec<Item> {
        self.memory.contents().tables[TABLE]
            .values()
            .cloned()
            .collect()
    }

    fn reply(&self, text: &str) -> Result<String> {
        let reply = crate::query::answer(&self.table(), text, &Default::default(), false)?;
        Ok(String::from_utf8(reply)?)
    }

    fn calls(&self, text: &str) -> u64 {
        let reply: serde_json::Value = serde_json::from_str(&self.reply(text).unwrap()).unwrap();
        reply["extensions"]["dynamodb"]["calls"].as_u64().unwrap()
    }

    /// The `data` that both the table and the server give.
    #[track_caller]
    fn agreed(&mut self, text: &str) -> String {
        let expected = self.server.query(text).unwrap();
        assert_eq!(world::data(&self.reply(text).unwrap()), expected, "{text}");
        expected
    }
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T>, part: &str) {
    let message = format!("{:#}", outcome.err().expect("it should have failed"));
    assert!(message.contains(part), "expected {part:?} in {message:?}");
}

/// A hub that `count` nodes with names point at, and that points at each of them.
fn hub(count: usize) -> Server {
    let spoke =
        |n| format!("<hub> <has> <s{n}> .\n<s{n}> <in> <hub> .\n<s{n}> <name> \"s{n}\" .\n");
    let spokes = String::from_iter((0..count).map(spoke));
    Server::of_text(&format!("<hub> <name> \"hub\" .\n{spokes}"), None)
}
