//! The one item that says what a table mirrors, how far, and who is writing it.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gindex::Id;
use greplica::Position;

use crate::layout::{Mark, OWNER, SLOTS_MAX, Settings, Uuid};
use crate::table::{Attr, Item, Key, REVISION, Read, Role, Table};

/// Changes with anything that makes other items of the same log.
const FORMAT: u8 = 1;
const REACHED: [&str; 3] = ["Horizon", "Hash", "Surveyed"];
const TARGET: [&str; 3] = ["NextHorizon", "NextHash", "NextSurveyed"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct State {
    pub(crate) settings: Settings,
    pub(crate) database_id: u64,
    /// Every item is that of this state, or else of the step's target.
    pub(crate) reached: Mark,
    pub(crate) step: Option<Step>,
    pub(crate) holder: Option<Holder>,
    /// Differs for each write of this item.
    pub(crate) revision: String,
}

/// It is recorded before its first write, and the next mirror finishes exactly this one. A step to
/// a later state would miss the items that have changed back meanwhile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Step {
    pub(crate) target: Mark,
    /// The nodes below this one are written.
    pub(crate) next_node: Id,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Holder {
    pub(crate) name: String,
    pub(crate) lease: Duration,
}

impl State {
    pub(crate) fn new(settings: Settings, database_id: u64, reached: Mark) -> Self {
        Self {
            settings,
            database_id,
            reached,
            step: None,
            holder: None,
            revision: "0".into(),
        }
    }

    pub(crate) fn key() -> Key {
        Uuid::MIRROR.key("M")
    }

    pub(crate) fn read(table: &Table) -> Result<Option<Self>> {
        let (name, Some(item)) = (&table.name.text, table.get(&[Self::key()], true)?.pop()) else {
            return Ok(None);
        };
        ensure!(
            item.number("Format") == Some(FORMAT),
            "the table {name} was written by another release of gdynamo"
        );
        let damaged = || {
            format!(
                "the item {} of {name} is damaged",
                item.key.display(Role::Graph)
            )
        };
        Self::of_item(&item).with_context(damaged).map(Some)
    }

    pub(crate) fn require(table: &Table) -> Result<Self> {
        let name = &table.name.text;
        Self::read(table)?.with_context(|| format!("the table {name} mirrors no database"))
    }

    /// The latest state that any item may be of.
    pub(crate) fn furthest(&self) -> Mark {
        self.step.map_or(self.reached, |step| step.target)
    }

    pub(crate) fn type_table(&self, table: &Table) -> Table {
        table
            .connection
            .table(&self.settings.type_table, Role::Types)
    }

    /// The rows of the type table that are this graph's, and all others.
    pub(crate) fn type_rows(&self, table: &Table) -> Result<(Vec<Item>, Vec<Item>)> {
        let mut rows = Vec::new();
        self.type_table(table).read(&Read::Everything, |row| {
            rows.push(row);
            Ok(())
        })?;
        let is_own = |row: &Item| row.text(OWNER) == Some(&self.settings.owner);
        Ok(rows.into_iter().partition(is_own))
    }

    pub(crate) fn item(&self) -> Item {
        let Self {
            settings,
            holder,
            step,
            ..
        } = self;
        let size = |size: usize| Attr::integer(size as u64);
        let item = Item::new(Self::key())
            .with("Format", Attr::integer(FORMAT))
            .with(OWNER, Attr::text(&settings.owner))
            .with("TypeTable", Attr::text(&settings.type_table))
            .with("InlineChildren", size(settings.inline_children))
            .with("BatchChildren", size(settings.batch_children))
            .with("OverflowBlocks", size(settings.overflow_blocks))
            .with(
                "NoReverse",
                Attr::set(settings.unreversed.iter().map(Attr::text)),
            )
            .with("Database", Attr::S(format!("{:x}", self.database_id)))
            .with("NextNode", step.map(|it| Attr::integer(it.next_node)))
            .with("Holder", holder.as_ref().map(|it| Attr::text(&it.name)))
            .with(
                "LeaseMs",
                holder
                    .as_ref()
                    .map(|it| Attr::integer(it.lease.as_millis() as u64)),
            )
            .with(REVISION, Attr::text(&self.revision));
        let marks = [(REACHED, self.reached)]
            .into_iter()
            .chain(step.map(|it| (TARGET, it.target)));
        marks.fold(item, |item, ([horizon, hash, surveyed], mark)| {
            item.with(horizon, Attr::integer(mark.position.horizon))
                .with(hash, Attr::B(mark.position.hash.into()))
                .with(surveyed, Attr::integer(mark.surveyed))
        })
    }

    fn of_item(item: &Item) -> Option<Self> {
        let mark = |[horizon, hash, surveyed]: [&str; 3]| {
            let position = Position {
                horizon: item.number(horizon)?,
                hash: item.get(hash)?.as_bytes()?.try_into().ok()?,
            };
            let surveyed = item.number(surveyed).filter(|&it| it <= position.horizon)?;
            Some(Mark { position, surveyed })
        };
        let size = |name| {
            item.number(name)
                .filter(|it| (1..=SLOTS_MAX.into()).contains(it))
        };
        let reached = mark(REACHED)?;
        let step = match item.number("NextNode") {
            Some(next_node) => Some(Step {
                target: mark(TARGET)
                    .filter(|it| it.position.horizon >= reached.position.horizon)?,
                next_node,
            }),
            None => None,
        };
        let holder = item.text("Holder").zip(item.number("LeaseMs"));
        Some(Self {
            settings: Settings {
                owner: item.text(OWNER)?.into(),
                type_table: item.text("TypeTable")?.into(),
                inline_children: size("InlineChildren")?,
                batch_children: size("BatchChildren")?,
                overflow_blocks: size("OverflowBlocks")?,
                unreversed: item.texts("NoReverse").into_iter().collect(),
            },
            database_id: u64::from_str_radix(item.text("Database")?, 16).ok()?,
            reached,
            step,
            holder: holder.map(|(name, millis)| Holder {
                name: name.into(),
                lease: Duration::from_millis(millis),
            }),
            revision: item.text(REVISION)?.into(),
        })
    }
}
