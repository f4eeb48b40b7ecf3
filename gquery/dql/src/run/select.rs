//! Evaluates a selection on the nodes that reach it.

use std::borrow::Cow;

use foldhash::HashSet;
use gindex::Id;

use super::table::{Below, Cells, Column, Edges, Lists, Table};
use super::variable::Variable;
use super::{Run, senseless};
use crate::graph::Property;
use crate::syntax::{Field, Item, Operand, Selection};
use crate::value::Value;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_primitives::Result;

/// What holds for a selection because of those around it.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope<'a, 'r> {
    /// The predicates of the nearest `@cascade`.
    pub(super) cascade: Option<&'a [Cow<'a, str>]>,
    /// Under `@recurse`: the nodes whose edges are not followed.
    pub(super) closed: Option<&'r HashSet<Id>>,
}

impl<'a> Run<'a, '_, '_> {
    /// Cascades and pages lists that are filtered and sorted, and evaluates what is below them.
    pub(super) fn descend(
        &mut self,
        mut lists: Lists,
        selection: &'a Selection<'a>,
        variable: Option<&'a str>,
        outer: Scope<'a, '_>,
    ) -> Result<Edges<'a>> {
        let is_grouped = !selection.group_by.is_empty();
        let has_table = !selection.fields.is_empty() && !is_grouped;
        let cascade = selection
            .cascade
            .as_deref()
            .or(outer.cascade)
            .filter(|_| has_table);
        if cascade.is_none() {
            selection.cut_pages(&mut lists);
        }
        let needs_rows = cascade.is_some() || selection.fields.iter().any(needs_rows);
        let mut nodes = Vec::new();
        if needs_rows || variable.is_some() {
            nodes = self.distinct(lists.ids.clone())?;
        }
        if let Some(name) = variable {
            let own = if needs_rows {
                nodes.clone()
            } else {
                std::mem::take(&mut nodes)
            };
            self.define(name, Variable::of_nodes(own))?;
        }
        let below = if is_grouped {
            Below::Groups(selection, self.groups(&lists, selection)?)
        } else if has_table {
            let table = self.table(
                nodes,
                selection,
                Scope {
                    cascade,
                    closed: None,
                },
            )?;
            if let Some(required) = cascade {
                self.drop_incomplete(&mut lists, table, selection, required)?;
                selection.cut_pages(&mut lists);
                if outer.cascade.is_none() {
                    self.narrow_variables(&lists.ids, variable, Some(table))?;
                }
            }
            Below::Table(table)
        } else {
            Below::Nothing
        };
        Ok(Edges { lists, below })
    }

    /// Adds the table of `selection` on `nodes`, and returns its place.
    pub(super) fn table(
        &mut self,
        nodes: Vec<Id>,
        selection: &'a Selection<'a>,
        scope: Scope<'a, '_>,
    ) -> Result<usize> {
        let fields = &selection.fields;
        self.hold::<Column>(fields.len())?;
        let mut columns = Vec::with_capacity(fields.len());
        for place in selection.schedule.of(fields.len()) {
            let field = &fields[place];
            if let Item::Expand(types) = &field.item {
                self.expand(&nodes, selection, place, types, scope, &mut columns)?;
                continue;
            }
            let cells = self.cells(&nodes, field, &columns, scope)?;
            if let Cells::Values(values) = &cells {
                self.define_values(field.variable, &nodes, values)?;
            }
            columns.push(Column {
                place,
                key: Cow::from(&*field.key),
                variable: field.variable,
                applies: None,
                cells,
            });
        }
        columns.sort_by_key(|column| column.place);
        self.tables.push(Table { nodes, columns });
        Ok(self.tables.len() - 1)
    }

    fn cells(
        &mut self,
        nodes: &[Id],
        field: &'a Field<'a>,
        siblings: &[Column<'a>],
        scope: Scope<'a, '_>,
    ) -> Result<Cells<'a>> {
        let values = match (&field.item, field.selection.as_deref(), field.variable) {
            (Item::Operand(Operand::Attribute(attribute)), ..) => {
                let property = self.property(attribute)?;
                return self.predicate(nodes, property, field, None, scope);
            }
            (Item::Operand(Operand::Count(attribute)), Some(selection), _) => {
                let property = self.property(attribute)?;
                self.require_edges(&property, field)?;
                let mut lists = self.lists(nodes, &property, Some(selection), |_| true, false)?;
                selection.cut_pages(&mut lists);
                lists
                    .iter()
                    .map(|list| Some(Value::Int(list.len() as i64)))
                    .collect()
            }
            (Item::Operand(operand), ..) => self.values(nodes, operand)?,
            (Item::Aggregate(aggregate, operand), ..) => {
                self.aggregates(*aggregate, operand, siblings)?
            }
            (Item::Math(expression), ..) => self.math(nodes, expression)?,
            (Item::Uid, _, Some(name)) => {
                return self
                    .define(name, Variable::of_nodes(nodes.to_vec()))
                    .map(|()| Cells::Uid);
            }
            (Item::CountUid, _, Some(name)) => {
                let total = Variable::of_total(Some(Value::Int(nodes.len() as i64)));
                return self.define(name, total).map(|()| Cells::CountUid);
            }
            (Item::Uid, ..) => return Ok(Cells::Uid),
            (Item::Xid, ..) => return Ok(Cells::Xid),
            (Item::CountUid | Item::Expand(_), ..) => return Ok(Cells::CountUid),
        };
        self.hold::<Option<Value>>(values.len())?;
        Ok(Cells::Values(values))
    }

    /// The literals or the edges of a predicate. An expansion says to which rows it `applies`.
    pub(super) fn predicate(
        &mut self,
        nodes: &[Id],
        property: Property,
        field: &'a Field<'a>,
        applies: Option<&[bool]>,
        scope: Scope<'a, '_>,
    ) -> Result<Cells<'a>> {
        let (selection, variable) = (field.selection.as_deref(), field.variable);
        let has_block = selection.is_some_and(|it| !it.fields.is_empty() || it.reshapes());
        if selection.is_some() && applies.is_none() {
            self.require_edges(&property, field)?;
        }
        let is_wanted = selection.is_some() || variable.is_some() || scope.closed.is_some();
        let mut lists = Lists::default();
        let may_have_edges = property
            .declared_kind()
            .is_none_or(|kind| kind == Kind::Uid);
        if is_wanted && may_have_edges {
            let is_open = |row: usize| {
                applies.is_none_or(|applies| applies[row])
                    && scope
                        .closed
                        .is_none_or(|closed| !closed.contains(&nodes[row]))
            };
            lists = self.lists(
                nodes,
                &property,
                selection,
                is_open,
                scope.cascade.is_some(),
            )?;
        }
        if !may_have_edges || selection.is_none() && lists.ids.is_empty() {
            if let Some(name) = variable {
                let values = self.single_literals(nodes, &property, name)?;
                self.define_values(variable, nodes, &values)?;
            }
            return Ok(Cells::Literals(property));
        }
        let edges = match (selection, variable) {
            (Some(selection), _) => self.descend(lists, selection, variable, scope)?,
            (None, _) => {
                if let Some(name) = variable {
                    let targets = self.distinct(lists.ids.clone())?;
                    self.define(name, Variable::of_nodes(targets))?;
                }
                Edges {
                    lists,
                    below: Below::Nothing,
                }
            }
        };
        let or_literals = !has_block || applies.is_some();
        Ok(Cells::Edges {
            property,
            edges,
            or_literals,
        })
    }

    /// Arguments, filters and blocks would be ignored on a predicate that holds literals.
    fn require_edges(&mut self, property: &Property, field: &Field) -> Result<()> {
        let selection = field.selection.as_deref();
        let kind = match selection.is_some_and(|it| it.fields.is_empty() && it.chooses()) {
            true => self.graph.kind(property, self.meter)?,
            false => property.declared_kind().unwrap_or_default(),
        };
        if matches!(kind, Kind::Default | Kind::Uid)
            || selection.is_some_and(|it| it.fields.is_empty() && !it.chooses())
        {
            return Ok(());
        }
        let (name, kind) = (quoted(&field.key), kind.name());
        Err(senseless(format!(
            "{name} holds {kind} values, and only an edge has arguments, a filter or a block"
        )))
    }

    /// Where `property` leads from each of the open rows, filtered and sorted.
    pub(super) fn lists(
        &mut self,
        nodes: &[Id],
        property: &Property,
        selection: Option<&'a Selection<'a>>,
        is_open: impl Fn(usize) -> bool,
        is_cascading: bool,
    ) -> Result<Lists> {
        self.hold::<usize>(nodes.len())?;
        let mut lists = Lists::with_capacity(nodes.len());
        for (row, &node) in nodes.iter().enumerate() {
            let before = lists.ids.len();
            if is_open(row) {
                self.graph
                    .push_targets(node, property, self.meter, &mut lists.ids)?;
            }
            self.meter
                .hold((lists.ids.len() - before) * size_of::<Id>())?;
            lists.end_list();
        }
        if let Some(selection) = selection {
            self.apply_filter(&mut lists, selection)?;
            self.sort(
                &mut lists,
                selection,
                None,
                selection.wanted().filter(|_| !is_cascading),
            )?;
        }
        Ok(lists)
    }

    /// The one value of each node.
    pub(super) fn values(
        &mut self,
        nodes: &[Id],
        operand: &'a Operand<'a>,
    ) -> Result<Vec<Option<Value<'a>>>> {
        self.meter.spend(nodes.len() as i64)?;
        let graph = self.graph;
        match operand {
            Operand::Val(name) => {
                let variable = self.variable(name);
                Ok(nodes.iter().map(|&node| variable.get(node)).collect())
            }
            Operand::Count(attribute) => {
                let property = self.property(attribute)?;
                let count = |&node| {
                    Ok(Some(Value::Int(
                        graph.count(node, &property, self.meter)? as i64
                    )))
                };
                nodes.iter().map(count).collect()
            }
            Operand::Attribute(attribute) => {
                let property = self.property(attribute)?;
                self.single_literals(nodes, &property, &attribute.name)
            }
        }
    }

    fn single_literals(
        &mut self,
        nodes: &[Id],
        property: &Property,
        name: &str,
    ) -> Result<Vec<Option<Value<'a>>>> {
        let value = |&node| match self.graph.literals(node, property, self.meter)?[..] {
            [] => Ok(None),
            [literal] => Ok(Some(literal.value())),
            _ => Err(senseless(format!(
                "{} takes one value for each node, and {node:#x} has several",
                quoted(name)
            ))),
        };
        nodes.iter().map(value).collect()
    }
}

/// Whether a field is evaluated for all nodes together, and not while each is printed.
fn needs_rows(field: &Field) -> bool {
    let is_read_late = matches!(
        field.item,
        Item::Uid | Item::Xid | Item::CountUid | Item::Operand(Operand::Attribute(_))
    );
    !is_read_late || field.variable.is_some() || field.selection.is_some()
}
