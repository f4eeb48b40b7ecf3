//! Appends the drafts of a write, each after what it points at.

use gindex::{Horizon, Id, Linkage, Primitive, Writer};

use super::lineages::Lineages;
use super::tree::{Draft, Reference};
use super::{Origin, Plan};
use crate::tree::Connection;
use crate::{Cost, Label, Meter, Result, types};

/// What appending a primitive costs, in the meter's steps.
const APPEND_STEPS: i64 = 16;

/// The valuetypes of a primitive with and without a value, unless it says otherwise.
const STRING: u8 = 2;
const NULL: u8 = 1;

/// Appends the drafts that are not kept, and gives the id of every draft.
pub(super) fn all(
    writer: &mut Writer,
    drafts: &[Draft],
    plans: &[Plan],
    origin: Origin,
    meter: &mut Meter,
) -> Result<Vec<Id>> {
    let mut appender = Appender {
        start: writer.horizon(),
        writer,
        drafts,
        plans,
        origin,
        ids: vec![0; drafts.len()],
        lineages: Lineages::default(),
    };
    appender.subtree(0, meter)?;
    Ok(appender.ids)
}

pub(super) fn count_index_entries(cost: &mut Cost, primitive: &Primitive) {
    let texts = [primitive.name, primitive.value];
    cost.index_entries_written +=
        (primitive.links.iter().flatten().count() + texts.iter().flatten().count()) as u64;
}

struct Appender<'w> {
    writer: &'w mut Writer,
    /// The horizon before the request.
    start: Horizon,
    drafts: &'w [Draft<'w>],
    plans: &'w [Plan],
    origin: Origin<'w>,
    ids: Vec<Id>,
    lineages: Lineages,
}

impl Appender<'_> {
    /// Clients can predict ids, so the order is fixed: a new type, the children that the draft
    /// points at, the draft, and the children that point at it.
    fn subtree(&mut self, index: usize, meter: &mut Meter) -> Result<()> {
        meter.spend(APPEND_STEPS)?;
        let (draft, mut plan) = (&self.drafts[index], self.plans[index]);
        if let (Some(name), typeguid @ None) =
            (draft.type_name(), &mut plan.links[Linkage::Type as usize])
        {
            *typeguid = Some(types::find_or_create(self.writer, name, self.start)?);
        }
        let drafts = self.drafts;
        let is_target =
            |child: &usize| matches!(drafts[*child].parent, Some((_, Connection::ToChild(_))));
        for child in draft.children.iter().copied().filter(is_target) {
            self.subtree(child, meter)?;
        }
        self.ids[index] = match plan.kept {
            Some(id) => id,
            None => self.append(draft, plan, &mut meter.cost)?,
        };
        meter.cost.primitives_written = (self.writer.horizon() - self.start).into();
        for child in draft
            .children
            .iter()
            .copied()
            .filter(|child| !is_target(child))
        {
            self.subtree(child, meter)?;
        }
        Ok(())
    }

    fn append(&mut self, draft: &Draft, mut plan: Plan, cost: &mut Cost) -> Result<Id> {
        for (linkage, target) in draft.targets() {
            plan.links[linkage as usize] = Some(self.ids[target]);
        }
        let previous = plan.replaces.map(|id| self.lineages.newest(id));
        if previous != plan.replaces && matches!(draft.replaces, Some(Reference::Exact(_))) {
            let message = "another template of this request replaces the same version";
            return self.origin.fail(draft.offset, Label::Outdated, message);
        }
        let primitive = Primitive {
            foreign_guid: None,
            links: plan.links,
            previous,
            name: draft.name(),
            value: draft.value(),
            valuetype: draft
                .valuetype
                .unwrap_or(if draft.value.is_some() { STRING } else { NULL }),
            timestamp: self.writer.stamp(draft.timestamp),
            live: draft.live.unwrap_or(true),
            archival: draft.archival.unwrap_or(true),
            txstart: self.writer.horizon() == self.start,
        };
        let id = self.writer.append(&primitive)?;
        if let Some(previous) = previous {
            self.lineages.extend(previous, id);
        }
        count_index_entries(cost, &primitive);
        Ok(id)
    }
}
