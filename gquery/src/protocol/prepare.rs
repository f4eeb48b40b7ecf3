//! The part of a write that needs no writer, and that a server does on other threads.

use gindex::Snapshot;
use gquery_primitives::write::Origin;
use gquery_primitives::write::restore::CheckedRecords;
use gquery_templates::Command;

use super::execute::UNLIMITED_STEPS;
use super::request::Body;
use super::{Context, Kind, Request, Settings};
use crate::{Cost, Meter, Result};

/// A write whose body has been parsed, and whose changes have been planned against a snapshot as far
/// as its language can. It holds an error, if that was the outcome. The default has done nothing.
#[derive(Default)]
pub struct Prepared {
    pub(super) work: Option<Result<Work>>,
    pub(super) cost: Cost,
}

/// What each front end hands to the writer.
pub(super) enum Work {
    /// The request itself says it all.
    None,
    Load(Box<gquery_load::Message>),
    Restore(Box<CheckedRecords>),
    Dql(gquery_dql::Prepared),
    Sparql(gquery_sparql::Prepared),
}

impl Prepared {
    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        match &self.work {
            // They are smaller than their request, so no limit on working memory has counted them.
            Some(Ok(Work::Restore(records))) => records.bytes(),
            _ => self.cost.memory_bytes as usize,
        }
    }
}

impl Request<'_> {
    /// Whether [`Self::prepare`] would take any work off the writer.
    pub fn needs_preparing(&self) -> bool {
        let has_body = matches!(
            self.body,
            Body::Dql(_) | Body::Sparql(_) | Body::Templates(Command::Load(_))
        );
        has_body && matches!(self.kind(), Kind::Write) || matches!(self.kind(), Kind::Restore)
    }

    /// Prepares a write for [`Self::write_prepared`]. It changes nothing, and the writer notices if
    /// `snapshot` is out of date.
    pub fn prepare(&self, snapshot: &Snapshot, context: Context) -> Prepared {
        self.prepare_within(snapshot, context, UNLIMITED_STEPS).0
    }

    /// Like [`Self::prepare`], but gives up after `steps_max` of a [`Meter`]'s steps.
    pub fn try_prepare(
        &self,
        snapshot: &Snapshot,
        context: Context,
        steps_max: u32,
    ) -> Option<Prepared> {
        let (prepared, gave_up) = self.prepare_within(snapshot, context, steps_max.into());
        (!gave_up).then_some(prepared)
    }

    fn prepare_within(
        &self,
        snapshot: &Snapshot,
        context: Context,
        steps_max: u64,
    ) -> (Prepared, bool) {
        let settings = context.settings;
        let mut meter = self.meter(context, steps_max);
        let work = Some(self.prepare_work(Some(snapshot), settings, &mut meter));
        (
            Prepared {
                work,
                cost: meter.cost,
            },
            meter.gave_up(),
        )
    }

    pub(super) fn prepare_work(
        &self,
        snapshot: Option<&Snapshot>,
        settings: &Settings,
        meter: &mut Meter,
    ) -> Result<Work> {
        Ok(match &self.body {
            Body::Dql(request) => {
                Work::Dql(request.prepare(snapshot, &settings.for_dql(), meter)?)
            }
            Body::Sparql(request) => Work::Sparql(match snapshot {
                Some(snapshot) => request.prepare(snapshot, &settings.for_sparql(), meter)?,
                None => Default::default(),
            }),
            Body::Templates(Command::Load(message)) => Work::Load(
                gquery_load::Message::parse(message, settings.value_bytes_max, meter)?.into(),
            ),
            Body::Templates(Command::Restore(records)) => {
                let origin = Origin {
                    value_bytes_max: settings.value_bytes_max,
                    error_at: &|offset, label, message| self.error_at(offset, label, message),
                };
                let checked = CheckedRecords::read(records.header, records.clone(), origin, meter)?;
                Work::Restore(checked.into())
            }
            Body::Templates(_) | Body::Cypher(_) | Body::Invalid(_) => Work::None,
        })
    }
}
