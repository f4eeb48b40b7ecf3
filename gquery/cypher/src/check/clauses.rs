//! Queries, the order of their clauses, and the clauses that need little checking.

use std::mem;

use gquery_primitives::Result;

use super::patterns::Making;
use super::scope::{Known, Layer, Scope};
use super::{Checker, quoted};
use crate::functions::Types;
use crate::syntax::{
    Clause, ClauseKind, Expr, ExprKind, Imports, Name, Projection, Query, Subquery, Update,
};

/// The names of a query's columns, with what is known of their values.
pub(super) type Columns = Vec<(String, Known)>;

/// What a query is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Statement,
    /// The body of `CALL { }`, whose columns become variables.
    Call,
    /// That of `EXISTS`, `COUNT` or `COLLECT`, which may end in any clause.
    Expression,
}

impl Checker<'_> {
    /// Checks a query that sees all the variables in scope.
    pub(super) fn query(&mut self, query: &mut Query, role: Role) -> Result<Columns> {
        self.union(query, role, |_, _| Ok(None))
    }

    /// Checks each part in a layer of its own. Where `imports` gives one, it sees nothing else.
    fn union(
        &mut self,
        query: &mut Query,
        role: Role,
        imports: fn(&mut Self, &Clause) -> Result<Option<Layer>>,
    ) -> Result<Columns> {
        let may_commit = role == Role::Statement && query.parts.len() == 1;
        let mut columns: Option<Columns> = None;
        for part in &mut query.parts {
            let imported = imports(self, &part[0])?;
            let outer = imported.is_some().then(|| mem::take(&mut self.scope));
            self.scope.open(imported.unwrap_or_default());
            let own = self.part(part, role, may_commit, columns.as_ref())?;
            match outer {
                Some(outer) => self.scope = outer,
                None => drop(self.scope.close()),
            }
            let Some(columns) = &mut columns else {
                columns = Some(own);
                continue;
            };
            if !(columns.iter().map(|it| &it.0)).eq(own.iter().map(|it| &it.0)) {
                let message = "all parts of a UNION must return the same names; give them with AS";
                return self.refuse(part[part.len() - 1].at, message);
            }
            for (column, own) in columns.iter_mut().zip(own) {
                column.1 = column.1.or(own.1);
            }
        }
        Ok(columns.unwrap_or_default())
    }

    /// One part of a query. It takes the order of its columns from the `first` part.
    fn part(
        &mut self,
        clauses: &mut [Clause],
        role: Role,
        may_commit: bool,
        first: Option<&Columns>,
    ) -> Result<Columns> {
        let last = clauses.len() - 1;
        for (index, clause) in clauses.iter_mut().enumerate() {
            let at = clause.at;
            match &mut clause.kind {
                ClauseKind::Return(_) | ClauseKind::Finish if index < last => {
                    return self
                        .refuse(at, "only the last clause may be RETURN or FINISH; use WITH");
                }
                ClauseKind::Return(projection) => {
                    return self.return_clause(at, projection, role, first);
                }
                ClauseKind::Subquery(call) if call.batch_rows.is_some() && !may_commit => {
                    return self.refuse(at, "IN TRANSACTIONS cannot be in a UNION or a subquery");
                }
                _ => self.clause(clause)?,
            }
        }
        if role != Role::Expression && !can_end_query(&clauses[last]) {
            let message = "a query must end with RETURN, FINISH or a clause that writes";
            return self.refuse(clauses[last].at, message);
        }
        Ok(Vec::new())
    }

    fn clause(&mut self, clause: &mut Clause) -> Result<()> {
        let at = clause.at;
        if is_update(clause) {
            self.note_write(at)?;
        }
        match &mut clause.kind {
            ClauseKind::Match {
                patterns,
                condition,
                ..
            } => self
                .matched(patterns)
                .and_then(|()| self.condition(condition)),
            ClauseKind::Unwind(list, item) => self.unwind(list, item),
            ClauseKind::With(projection) => self.with(at, projection),
            ClauseKind::Create(patterns) => {
                (patterns.iter_mut()).try_for_each(|pattern| self.made(pattern, Making::Create))
            }
            ClauseKind::Merge {
                pattern,
                on_create,
                on_match,
            } => {
                self.made(pattern, Making::Merge)?;
                (on_create.iter_mut().chain(on_match)).try_for_each(|update| self.update(update))
            }
            ClauseKind::Update(updates) => updates.iter_mut().try_for_each(|it| self.update(it)),
            ClauseKind::Delete { targets, .. } => {
                targets.iter_mut().try_for_each(|it| self.deleted(it))
            }
            ClauseKind::Foreach(item, list, clauses) => self.foreach(item, list, clauses),
            ClauseKind::Subquery(subquery) => self.subquery(at, subquery),
            ClauseKind::Call(call) => self.call(at, call),
            ClauseKind::LoadCsv(load) => {
                self.typed(&mut load.url, Types::STRING)?;
                let row = match load.has_headers {
                    true => Known::of(Types::MAP),
                    false => Known::list_of(Types::STRING),
                };
                self.declare(&load.row, row)
            }
            ClauseKind::Return(_) | ClauseKind::Finish => Ok(()),
        }
    }

    fn unwind(&mut self, list: &mut Expr, item: &Name) -> Result<()> {
        self.refuse_pattern(list)?;
        let list = self.typed(list, Types::ANY)?;
        // What is no list is unwound to itself.
        let types = if list.types == Types::LIST {
            list.items
        } else {
            Types::ANY
        };
        self.declare(item, Known::of(types))
    }

    fn update(&mut self, update: &mut Update) -> Result<()> {
        let entities = Types::ENTITY;
        match update {
            Update::Property { entity, key, value } => {
                self.typed(entity, entities)?;
                self.typed(key, Types::STRING)?;
                self.typed(value, Types::ANY)
            }
            Update::Properties { entity, map, .. } => {
                self.typed(entity, entities)?;
                self.typed(map, entities | Types::MAP)
            }
            Update::Labels { node, .. } => self.typed(node, Types::NODE),
        }
        .map(drop)
    }

    fn deleted(&mut self, target: &mut Expr) -> Result<()> {
        if matches!(*target.kind, ExprKind::HasLabels(..)) {
            return self.refuse(
                target.at,
                "DELETE takes no label; to take one off, use REMOVE",
            );
        }
        let types = Types::ENTITY | Types::PATH | Types::LIST;
        self.typed(target, types).map(drop)
    }

    fn foreach(&mut self, item: &Name, list: &mut Expr, clauses: &mut [Clause]) -> Result<()> {
        let items = Known::of(self.typed(list, Types::LIST)?.items);
        self.with_locals(&[(item, items)], |checker| {
            clauses
                .iter_mut()
                .try_for_each(|clause| match is_update(clause) {
                    true => checker.clause(clause),
                    false => {
                        checker.refuse(clause.at, "FOREACH can only write; to read, use UNWIND")
                    }
                })
        })
    }

    fn subquery(&mut self, at: usize, subquery: &mut Subquery) -> Result<()> {
        if let Some(rows) = &mut subquery.batch_rows {
            self.row_count(rows, "IN TRANSACTIONS", 1)?;
            if self.has_open_writes {
                return self.refuse(at, "IN TRANSACTIONS cannot follow a clause that writes");
            }
        }
        let columns = match &mut subquery.imports {
            Some(imports) => {
                let mut inner = Scope::default();
                inner.own = self.imported(at, imports)?;
                let outer = mem::replace(&mut self.scope, inner);
                let columns = self.query(&mut subquery.query, Role::Call)?;
                self.scope = outer;
                columns
            }
            None => self.union(&mut subquery.query, Role::Call, Self::imported_by_with)?,
        };
        self.has_open_writes &= subquery.batch_rows.is_none();
        (columns.into_iter()).try_for_each(|(text, known)| self.declare(&Name { at, text }, known))
    }

    fn imported(&mut self, at: usize, imports: &mut Imports) -> Result<Layer> {
        if mem::take(&mut imports.has_star) {
            let names = self.star(at, self.scope.names().map(str::to_owned).collect())?;
            imports.names = names.into_iter().map(|text| Name { at, text }).collect();
        }
        let import = |name: &Name| Ok((name.text.clone(), self.look_up(name.at, &name.text)?));
        imports.names.iter().map(import).collect()
    }

    /// The variables that the `first` clause of a `CALL { }` without a list of imports brings in.
    fn imported_by_with(&mut self, first: &Clause) -> Result<Option<Layer>> {
        let ClauseKind::With(projection) = &first.kind else {
            return Ok(Some(Layer::default()));
        };
        let mut imports = Imports {
            has_star: projection.has_star,
            names: Vec::new(),
        };
        for item in &projection.items {
            item.expr.for_each_name(&mut |name| {
                let (at, text) = (item.expr.at, name.to_owned());
                imports
                    .names
                    .extend(self.scope.get(name).map(|_| Name { at, text }));
            });
        }
        if (imports.has_star || !imports.names.is_empty()) && !only_names(projection) {
            let example = imports.names.first().map_or("*", |name| &name.text);
            let fix = quoted(&format!("CALL ({example}) {{ }}"));
            let message = "a WITH that imports variables can only list them";
            return self.refuse(
                first.at,
                format!("{message}; add a second WITH, or write {fix}"),
            );
        }
        self.imported(first.at, &mut imports).map(Some)
    }
}

fn only_names(projection: &Projection) -> bool {
    projection.items.iter().all(|item| item.is_variable())
        && !projection.is_distinct
        && projection.order.is_empty()
        && [&projection.skip, &projection.limit, &projection.condition] == [&None; 3]
}

fn is_update(clause: &Clause) -> bool {
    use ClauseKind::{Create, Delete, Foreach, Merge, Update};
    matches!(
        clause.kind,
        Create(_) | Merge { .. } | Update(_) | Delete { .. } | Foreach(..)
    )
}

/// Whether a query can end with `clause`, which is no `RETURN`, and lose nothing that was asked for.
fn can_end_query(clause: &Clause) -> bool {
    match &clause.kind {
        ClauseKind::Call(call) => call.yields.is_empty(),
        ClauseKind::Subquery(subquery) => subquery.query.parts[0].last().is_some_and(can_end_query),
        ClauseKind::Finish => true,
        _ => is_update(clause),
    }
}
