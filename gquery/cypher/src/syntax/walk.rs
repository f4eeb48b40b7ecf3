//! Walks over the expressions of a tree.

use super::{Clause, ClauseKind, Expr, ExprKind, Name, Pattern, Query, Update};

/// Defines one walk, for shared or for mutable references.
macro_rules! walk {
    ($walk:ident $(, $mut:tt)?) => {
        impl Expr {
            /// Visits the expressions right below it. Those of a subquery are those of its clauses.
            pub(crate) fn $walk<'e>(&'e $($mut)? self, visit: &mut dyn FnMut(&'e $($mut)? Expr)) {
                match &$($mut)? *self.kind {
                    ExprKind::Literal(_) | ExprKind::Parameter(_) | ExprKind::Variable(_) => {}
                    ExprKind::List(all)
                    | ExprKind::And(all)
                    | ExprKind::Or(all)
                    | ExprKind::Function(_, all)
                    | ExprKind::Aggregate { arguments: all, .. } => each(all, visit),
                    ExprKind::Map(entries) => each(entries, &mut |(_, value)| visit(value)),
                    ExprKind::MapProjection { of, entries, .. } => {
                        visit(of);
                        each(entries, &mut |(_, value)| visit(value));
                    }
                    ExprKind::Property(only, _)
                    | ExprKind::HasLabels(only, _)
                    | ExprKind::Not(only)
                    | ExprKind::Negate(only)
                    | ExprKind::IsNull(only) => visit(only),
                    ExprKind::Index(first, second)
                    | ExprKind::Binary(_, first, second)
                    | ExprKind::Quantifier { list: first, condition: second, .. } => {
                        each([first, second], visit);
                    }
                    ExprKind::Slice(list, second, third)
                    | ExprKind::Comprehension { list, condition: second, result: third, .. } => {
                        visit(list);
                        each(second, visit);
                        each(third, visit);
                    }
                    ExprKind::Case { subject, branches, otherwise } => {
                        each(subject, visit);
                        for (test, result) in branches {
                            each([test, result], visit);
                        }
                        each(otherwise, visit);
                    }
                    ExprKind::Reduce { initial, list, step, .. } => each([initial, list, step], visit),
                    ExprKind::Subquery(_, query) => query.$walk(visit),
                }
            }
        }

        impl Query {
            /// Visits the outermost expressions of its clauses.
            pub(crate) fn $walk<'e>(&'e $($mut)? self, visit: &mut dyn FnMut(&'e $($mut)? Expr)) {
                for part in &$($mut)? self.parts {
                    for clause in part {
                        clause.$walk(visit);
                    }
                }
            }
        }

        impl Clause {
            /// Visits its outermost expressions, and those of the clauses within it.
            pub(crate) fn $walk<'e>(&'e $($mut)? self, visit: &mut dyn FnMut(&'e $($mut)? Expr)) {
                match &$($mut)? self.kind {
                    ClauseKind::Match { patterns, condition, .. } => {
                        each(patterns, &mut |pattern| pattern.$walk(visit));
                        each(condition, visit);
                    }
                    ClauseKind::Unwind(list, _) => visit(list),
                    ClauseKind::With(projection) | ClauseKind::Return(projection) => {
                        each(&$($mut)? projection.items, &mut |item| visit(&$($mut)? item.expr));
                        each(&$($mut)? projection.order, &mut |(key, _)| visit(key));
                        each(&$($mut)? projection.skip, visit);
                        each(&$($mut)? projection.limit, visit);
                        each(&$($mut)? projection.condition, visit);
                    }
                    ClauseKind::Create(patterns) => each(patterns, &mut |one| one.$walk(visit)),
                    ClauseKind::Merge { pattern, on_create, on_match } => {
                        pattern.$walk(visit);
                        each(on_create, &mut |update| update.$walk(visit));
                        each(on_match, &mut |update| update.$walk(visit));
                    }
                    ClauseKind::Update(updates) => each(updates, &mut |one| one.$walk(visit)),
                    ClauseKind::Delete { targets, .. } => each(targets, visit),
                    ClauseKind::Foreach(_, list, clauses) => {
                        visit(list);
                        each(clauses, &mut |clause| clause.$walk(visit));
                    }
                    ClauseKind::Subquery(subquery) => {
                        subquery.query.$walk(visit);
                        each(&$($mut)? subquery.batch_rows, visit);
                    }
                    ClauseKind::Call(call) => {
                        each(&$($mut)? call.arguments, &mut |all| each(all, visit));
                        each(&$($mut)? call.condition, visit);
                    }
                    ClauseKind::LoadCsv(load) => visit(&$($mut)? load.url),
                    ClauseKind::Finish => {}
                }
            }
        }

        impl Pattern {
            /// Visits the properties and the conditions of its nodes and relationships.
            pub(crate) fn $walk<'e>(&'e $($mut)? self, visit: &mut dyn FnMut(&'e $($mut)? Expr)) {
                each(&$($mut)? self.start.properties, visit);
                each(&$($mut)? self.start.condition, visit);
                for (relationship, node) in &$($mut)? self.hops {
                    each(&$($mut)? relationship.properties, visit);
                    each(&$($mut)? relationship.condition, visit);
                    each(&$($mut)? node.properties, visit);
                    each(&$($mut)? node.condition, visit);
                }
            }
        }

        impl Update {
            /// Visits its expressions.
            pub(crate) fn $walk<'e>(&'e $($mut)? self, visit: &mut dyn FnMut(&'e $($mut)? Expr)) {
                match self {
                    Self::Property { entity, key, value } => each([entity, key, value], visit),
                    Self::Properties { entity, map, .. } => each([entity, map], visit),
                    Self::Labels { node, .. } => visit(node),
                }
            }
        }
    };
}

walk!(for_each_child);
walk!(for_each_child_mut, mut);

fn each<I: IntoIterator>(items: I, visit: &mut dyn FnMut(I::Item)) {
    items.into_iter().for_each(visit);
}

impl Expr {
    /// The variables that it binds for its own children: those of a comprehension and its kin.
    pub(crate) fn locals(&self) -> impl Iterator<Item = &Name> {
        let locals = match &*self.kind {
            ExprKind::Comprehension { item, .. } | ExprKind::Quantifier { item, .. } => {
                [Some(item), None]
            }
            ExprKind::Reduce { total, item, .. } => [Some(total), Some(item)],
            _ => [None, None],
        };
        locals.into_iter().flatten()
    }

    /// Visits each name in it that may refer to a variable around it: those that are used as values,
    /// and those in the patterns and imports of its subqueries. Some may be bound within it.
    pub(crate) fn for_each_name<'e>(&'e self, visit: &mut dyn FnMut(&'e str)) {
        match &*self.kind {
            ExprKind::Variable(name) => visit(name),
            ExprKind::Subquery(_, query) => query.for_each_pattern_name(visit),
            _ => {}
        }
        self.for_each_child(&mut |child| child.for_each_name(visit));
    }

    /// Whether `name` is among [its names](Self::for_each_name).
    pub(crate) fn mentions(&self, name: &str) -> bool {
        let mut is_found = false;
        self.for_each_name(&mut |other| is_found |= other == name);
        is_found
    }

    /// Whether it holds an aggregate. Those within its subqueries are theirs.
    pub(crate) fn has_aggregate(&self) -> bool {
        let mut is_found = matches!(*self.kind, ExprKind::Aggregate { .. });
        if !matches!(*self.kind, ExprKind::Subquery(..)) {
            self.for_each_child(&mut |child| is_found = is_found || child.has_aggregate());
        }
        is_found
    }
}

impl Query {
    fn for_each_pattern_name<'e>(&'e self, visit: &mut dyn FnMut(&'e str)) {
        for clause in self.parts.iter().flatten() {
            match &clause.kind {
                ClauseKind::Match { patterns, .. } => {
                    each(patterns.iter().flat_map(Pattern::names), &mut |name| {
                        visit(&name.text)
                    });
                }
                ClauseKind::Subquery(subquery) => {
                    let imported = subquery.imports.iter().flat_map(|imports| &imports.names);
                    each(imported, &mut |name| visit(&name.text));
                    subquery.query.for_each_pattern_name(visit);
                }
                _ => {}
            }
        }
    }
}

impl Pattern {
    /// The variables of its nodes and relationships, from left to right.
    pub(crate) fn names(&self) -> impl Iterator<Item = &Name> {
        let hops = (self.hops.iter()).flat_map(|hop| [&hop.0.variable, &hop.1.variable]);
        [&self.start.variable].into_iter().chain(hops).flatten()
    }
}
