//! A plan as a tree of sentences: who raced, who won, how many rows, and at what cost.

use gindex::{Linkage, Order, Trait};

use super::plan::{Condition, ConjunctionId, Filter, Kind, Plan, SortRace};
use super::shape::{Atom, Sink};
use crate::tree::{Count, GuidField};

/// The planner's guesses: the most matches, and the fewest candidates to look at.
pub(super) fn estimate<'a>(plan: &Plan, conjunction: ConjunctionId, sink: &mut impl Sink<'a>) {
    sink.put(Atom::Open);
    for (name, number) in [
        ("matches-max", plan.estimate(conjunction)),
        ("candidates-min", plan[conjunction].floor),
    ] {
        sink.put(Atom::Open);
        sink.put_note(name);
        sink.put(Atom::Number(number));
        sink.put(Atom::Close);
    }
    sink.put(Atom::Close);
}

/// Each node is a list of one sentence and the nodes below it.
pub(super) fn plan<'a>(plan: &Plan, id: ConjunctionId, sink: &mut impl Sink<'a>) {
    let conjunction = &plan[id];
    let producer = plan
        .producer(id)
        .map(|(producer, _)| producer)
        .filter(|_| conjunction.was_searched());
    sink.put(Atom::Open);
    sink.put_note(&if conjunction.was_searched() {
        let source = if producer.is_some() {
            ""
        } else {
            " from all primitives"
        };
        format!(
            "and: estimated {} rows at most, found {}{source}; {} steps streaming, {} gathering",
            plan.estimate(id),
            conjunction.found,
            conjunction.streamed_steps,
            conjunction.gathered_steps
        )
    } else {
        "and: checked on single primitives".to_owned()
    });
    if let Some(SortRace {
        pass_steps,
        walk_steps,
        walk_won,
    }) = conjunction.sort_race
    {
        let winner = if walk_won {
            "a walk along the key's index"
        } else {
            "a pass over all matches"
        };
        sink.put(Atom::Open);
        sink.put_note(&format!(
            "sort: won by {winner}; {walk_steps} steps walking, {pass_steps} passing"
        ));
        sink.put(Atom::Close);
    }
    for (condition_id, condition) in plan.conditions_of(id) {
        sink.put(Atom::Open);
        sink.put_note(&format!(
            "{}: {}",
            subject(plan, &condition.kind),
            role(condition, producer == Some(condition_id))
        ));
        match condition.kind {
            Kind::Filter(_) => {}
            Kind::ToChild { child, .. } | Kind::ToParent { child, .. } => {
                self::plan(plan, child, sink)
            }
            Kind::Any(ref branches) => branches
                .iter()
                .for_each(|&branch| self::plan(plan, branch, sink)),
        }
        sink.put(Atom::Close);
    }
    sink.put(Atom::Close);
}

fn role(condition: &Condition, produces: bool) -> String {
    let stats = condition.stats;
    let mut parts = Vec::new();
    match (stats.gather_steps, &condition.racer) {
        (0, Some(racer)) => parts.push(format!(
            "kept out of the race by its floor of {} steps",
            racer.floor
        )),
        (0, None) => {}
        (steps, Some(_)) => parts.push(format!("lost the race after {steps} steps")),
        (steps, None) => parts.push(format!("won its race in {steps} steps")),
    }
    if let Some(known) = &condition.known {
        let verb = if produces {
            "produces"
        } else if known.negated {
            "excludes"
        } else {
            "sieves by"
        };
        parts.push(format!("{verb} {} ids", known.len()));
    }
    if stats.checks > 0 {
        parts.push(format!(
            "checked {} and rejected {} in {} steps",
            stats.checks, stats.rejections, stats.check_steps
        ));
    } else if matches!(condition.kind, Kind::Filter(_)) && !condition.is_settled() {
        parts.push("checked on each candidate".to_owned());
    }
    parts.join(", ")
}

fn subject(plan: &Plan, kind: &Kind) -> String {
    match *kind {
        Kind::Filter(ref filter) => filter_subject(plan, filter),
        Kind::ToChild {
            linkage, negated, ..
        } => format!(
            "{}{}->(...)",
            if negated { "no " } else { "" },
            linkage.name()
        ),
        Kind::ToParent { linkage, count, .. } if count == Count::default() => {
            format!("(<-{} ...)", linkage.name())
        }
        Kind::ToParent {
            linkage,
            count: Count { min, max: u64::MAX },
            ..
        } => format!("(<-{} count>={min} ...)", linkage.name()),
        Kind::ToParent {
            linkage,
            count: Count { min, max },
            ..
        } => format!("(<-{} count>={min} count<={max} ...)", linkage.name()),
        Kind::Any(ref branches) => format!("one of {} branches", branches.len()),
    }
}

fn filter_subject(plan: &Plan, filter: &Filter) -> String {
    let equals = |negated| if negated { "!=" } else { "=" };
    match *filter {
        Filter::Never => "false".to_owned(),
        Filter::Hint => "another word of the pattern".to_owned(),
        Filter::Current => "live and newest".to_owned(),
        Filter::Trait(Trait::Link(linkage, present)) => {
            format!("{}{}null", linkage.name(), equals(present))
        }
        Filter::Trait(Trait::Value(present)) => format!("value{}null", equals(present)),
        Filter::Trait(Trait::Name(present)) => format!("name{}null", equals(present)),
        Filter::Trait(Trait::Previous(present)) => format!("previous{}null", equals(present)),
        Filter::Trait(Trait::Live(live)) => format!("live={live}"),
        Filter::Trait(Trait::Archival(archival)) => format!("archival={archival}"),
        Filter::Trait(_) => "valuetype".to_owned(),
        Filter::Link(linkage, target) => {
            match plan.type_name(target).filter(|_| linkage == Linkage::Type) {
                Some(name) => format!("type {}", excerpt(name)),
                None => format!("{}={}", linkage.name(), plan.snapshot.guid(target)),
            }
        }
        Filter::Guids {
            field,
            ref ids,
            negated,
            ..
        } => {
            let field = match field {
                GuidField::Own => "guid",
                GuidField::Link(linkage) => linkage.name(),
                GuidField::Previous => "previous",
                GuidField::Next => "next",
            };
            format!("{field}{}({} listed)", equals(negated), ids.len())
        }
        Filter::Position(_) => "dateline".to_owned(),
        Filter::Newest(..) => "newest".to_owned(),
        Filter::Oldest(..) => "oldest".to_owned(),
        Filter::NotAt(_) => "timestamp!=".to_owned(),
        Filter::Texts {
            order,
            ref texts,
            negated,
            ..
        } => match texts[..] {
            [text] => format!("{}{}{}", field(order), equals(negated), excerpt(text)),
            _ => format!(
                "{}{}({} listed)",
                field(order),
                equals(negated),
                texts.len()
            ),
        },
        Filter::Range(range) => format!("{} in a range", field(range.order)),
        Filter::Passes(_) => "a test of the value".to_owned(),
        Filter::Matches { .. } => "value~=".to_owned(),
    }
}

fn excerpt(text: &[u8]) -> String {
    const BYTES_MAX: usize = 60;
    let more = if text.len() > BYTES_MAX { "..." } else { "" };
    format!(
        "'{}{more}'",
        String::from_utf8_lossy(&text[..text.len().min(BYTES_MAX)])
    )
}

fn field(order: Order) -> &'static str {
    match order {
        Order::Name => "name",
        Order::Timestamp => "timestamp",
        _ => "value",
    }
}
