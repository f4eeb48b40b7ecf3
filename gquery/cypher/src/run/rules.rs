//! Creates and drops constraints and indexes.

use gquery_graph::mapping::Term;
use gquery_graph::schema::{Rule, RuleKind};
use gquery_primitives::{Error, Result};

use super::Run;
use crate::Counters;
use crate::status::Mistake;
use crate::syntax::SchemaCommand;

/// The most that one transaction may create or drop.
const COMMANDS_MAX: usize = 1024;

pub(super) fn mixed_changes() -> Error {
    let message = "a transaction cannot change both the graph and its constraints or indexes";
    Mistake::Semantic
        .error(message)
        .with_code("Neo.ClientError.Transaction.ForbiddenDueToTransactionType")
}

impl Run<'_, '_> {
    /// Notes `command` for the commit, where it is applied again to the rules of that moment.
    pub(super) fn change_rules(&mut self, command: &SchemaCommand) -> Result<()> {
        let command = self.resolved(command.clone())?;
        let transaction = &mut *self.transaction;
        if !transaction.overlay.changes().is_empty() {
            return Err(mixed_changes());
        } else if transaction.commands.len() >= COMMANDS_MAX {
            let message =
                format!("a transaction may change at most {COMMANDS_MAX} constraints and indexes");
            return Err(Mistake::Semantic.error(message));
        }
        let mut rules = Rule::all(&transaction.snapshot);
        for earlier in &transaction.commands {
            earlier.apply(&mut rules)?;
        }
        self.summary.counters = command.apply(&mut rules)?;
        transaction.commands.push(command);
        Ok(())
    }

    /// `command`, with the prefixes of its labels and keys expanded, as writes expand them.
    fn resolved(&mut self, mut command: SchemaCommand) -> Result<SchemaCommand> {
        self.read(&mut Default::default(), |reading| {
            if let SchemaCommand::Create { owners, keys, .. } = &mut command {
                let owners = owners.iter_mut().map(|it| (Term::Iri, it));
                for (term, name) in owners.chain(keys.iter_mut().map(|it| (Term::Predicate, it))) {
                    *name = reading
                        .lowerer
                        .graph
                        .resolve(term, name, reading.lowerer.meter)?
                        .into_owned();
                }
            }
            Ok(command)
        })
    }
}

impl SchemaCommand {
    /// Changes `rules`, and counts that.
    pub(crate) fn apply(&self, rules: &mut Vec<Rule>) -> Result<Counters> {
        let mut counters = Counters::default();
        match self {
            Self::Create {
                kind,
                name,
                is_on_relationships,
                owners,
                keys,
                if_not_exists,
            } => {
                let (kind, word) = (*kind, word_for(*kind));
                let usual_name = || {
                    let mut name = [&[word.to_owned()], &owners[..], keys].concat().join("_");
                    while rules.iter().any(|it| it.name == name) {
                        name.push('_');
                    }
                    name
                };
                let rule = Rule {
                    name: name.clone().unwrap_or_else(usual_name),
                    kind,
                    is_on_edges: *is_on_relationships,
                    owners: owners.clone(),
                    keys: keys.clone(),
                };
                if kind == RuleKind::Unique && rule.is_on_edges {
                    return Err(
                        Mistake::Semantic.error("constraints on relationships are not supported")
                    );
                }
                match rules
                    .iter()
                    .find(|it| it.name == rule.name || it.is_like(&rule))
                {
                    Some(_) if *if_not_exists => {}
                    Some(known) => return Err(already_there(known, &rule)),
                    None => {
                        counters.constraints_added = (kind == RuleKind::Unique).into();
                        counters.indexes_added = 1 - counters.constraints_added;
                        rules.push(rule);
                    }
                }
            }
            Self::Drop {
                is_constraint,
                name,
                if_exists,
            } => {
                let is_it =
                    |it: &Rule| it.name == *name && (it.kind == RuleKind::Unique) == *is_constraint;
                let (count, what, code) = match is_constraint {
                    true => (
                        &mut counters.constraints_removed,
                        "constraint",
                        "Neo.ClientError.Schema.ConstraintNotFound",
                    ),
                    false => (
                        &mut counters.indexes_removed,
                        "index",
                        "Neo.ClientError.Schema.IndexNotFound",
                    ),
                };
                *count = rules.extract_if(.., |it| is_it(it)).count() as u64;
                if *count == 0 && !if_exists {
                    return Err(Mistake::Semantic
                        .error(format!("no {what} is named `{name}`"))
                        .with_code(code));
                }
            }
        }
        Ok(counters)
    }
}

fn word_for(kind: RuleKind) -> &'static str {
    match kind {
        RuleKind::Unique => "constraint",
        RuleKind::RangeIndex => "index",
        RuleKind::TextIndex => "text_index",
        RuleKind::PointIndex => "point_index",
        RuleKind::FulltextIndex => "fulltext_index",
        RuleKind::LookupIndex => "lookup_index",
    }
}

fn already_there(known: &Rule, new: &Rule) -> Error {
    let (problem, code) = match (known.is_like(new), known.kind) {
        (true, _) => (
            "says the same",
            "Neo.ClientError.Schema.EquivalentSchemaRuleAlreadyExists",
        ),
        (false, RuleKind::Unique) => (
            "has that name",
            "Neo.ClientError.Schema.ConstraintWithNameAlreadyExists",
        ),
        (false, _) => (
            "has that name",
            "Neo.ClientError.Schema.IndexWithNameAlreadyExists",
        ),
    };
    let message = format!(
        "`{}` {problem} already; IF NOT EXISTS would let that pass",
        known.name
    );
    Mistake::Semantic.error(message).with_code(code)
}
