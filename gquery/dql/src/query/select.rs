//! Lowers a selection, on the nodes that reach it, and fills its table.

use std::borrow::Cow;

use gindex::Id;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_graph::{Column, NO_NODE, Value};
use gquery_primitives::Result;
use gquery_rows::{Batch, Expr, Plan, Step, Var, Way};
use roaring::RoaringBitmap;

use super::arrange::Origin;
use super::literals::Fetched;
use super::property::Property;
use super::table::{Below, Cells, Edges, Ends, Lists, Table, TableField};
use super::variable::Variable;
use super::{NODE, OTHER, PARENT, Run, senseless};
use crate::syntax::{Field, Item, Operand, Selection};

/// What holds for a selection because of those around it.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope<'a, 'r> {
    /// The predicates of the nearest `@cascade`.
    pub(super) cascade: Option<&'a [Cow<'a, str>]>,
    /// Under `@recurse`: the nodes whose edges are not followed.
    pub(super) closed: Option<&'r RoaringBitmap>,
    /// A variable that has all its nodes.
    pub(super) within: Option<&'a str>,
}

impl<'a> Run<'a, '_, '_> {
    /// Cascades and pages lists that are filtered and sorted, and goes on to what is below them.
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
            self.define(variable, || Variable::of_nodes(nodes.clone()))?;
        }
        let scope = Scope {
            cascade,
            closed: None,
            ..outer
        };
        let below = if is_grouped {
            Below::Groups(self.groups_of_lists(&lists, selection)?)
        } else if !has_table {
            Below::Nothing
        } else if !needs_rows {
            let fields = self.fields(&lists.ids, selection, scope)?;
            Below::Table(self.add_table(Vec::new(), fields))
        } else {
            let fields = self.fields(&nodes, selection, scope)?;
            let table = self.add_table(nodes, fields);
            if let Some(required) = cascade {
                self.drop_incomplete(&mut lists, table, selection, required)?;
                selection.cut_pages(&mut lists);
                if outer.cascade.is_none() {
                    self.narrow_variables(lists.ids.clone(), variable, Some(table))?;
                }
            }
            Below::Table(table)
        };
        Ok(Edges { lists, below })
    }

    /// Returns its place.
    pub(super) fn add_table(&mut self, nodes: Vec<Id>, fields: Vec<TableField<'a>>) -> usize {
        self.tables.push(Table { nodes, fields });
        self.tables.len() - 1
    }

    /// The fields of `selection`, with a row for each of `nodes`.
    pub(super) fn fields(
        &mut self,
        nodes: &[Id],
        selection: &'a Selection<'a>,
        scope: Scope<'a, '_>,
    ) -> Result<Vec<TableField<'a>>> {
        self.hold::<TableField>(selection.fields.len())?;
        self.prefetch(nodes, selection)?;
        let mut fields = Vec::with_capacity(selection.fields.len());
        for place in selection.schedule.of(selection.fields.len()) {
            let field = &selection.fields[place];
            if let Item::Expand(types) = &field.item {
                self.expand(nodes, selection, place, types, scope, &mut fields)?;
                continue;
            }
            let cells = self.cells(nodes, field, &fields, scope)?;
            if let Cells::Values(values) = &cells {
                self.define(field.variable, || Variable::of_values(nodes, values))?;
            }
            let (key, variable) = (Cow::from(&*field.key), field.variable);
            fields.push(TableField {
                place,
                key,
                variable,
                applies: None,
                cells,
            });
        }
        fields.sort_by_key(|field| field.place);
        Ok(fields)
    }

    fn cells(
        &mut self,
        nodes: &[Id],
        field: &'a Field<'a>,
        siblings: &[TableField<'a>],
        scope: Scope<'a, '_>,
    ) -> Result<Cells<'a>> {
        let value = match (&field.item, field.selection.as_deref()) {
            (Item::Operand(Operand::Attribute(attribute)), _) => {
                let property = self.property(attribute)?;
                self.require_edges(&property, field)?;
                return self.predicate_cells(nodes, property, field, false, scope);
            }
            (Item::Operand(Operand::Count(attribute)), Some(selection)) => {
                let property = self.property(attribute)?;
                self.require_edges(&property, field)?;
                let mut lists =
                    self.lists(nodes, &property, Some(selection), selection.wanted())?;
                selection.cut_pages(&mut lists);
                let counts = (0..nodes.len()).map(|row| lists.span(row).len() as i64);
                return Ok(Cells::Values(Column::Ints(counts.collect())));
            }
            (Item::Aggregate(aggregate, operand), _) => {
                return self
                    .aggregates(*aggregate, operand, siblings)
                    .map(Cells::Values);
            }
            (Item::Operand(operand), _) => self.operand(NODE, operand, scope.within)?,
            (Item::Math(expression), _) => self.math(expression, scope.within)?,
            (Item::Uid, _) => {
                return self
                    .define(field.variable, || Variable::of_nodes(nodes.to_vec()))
                    .map(|()| Cells::Uid);
            }
            (Item::Xid, _) => return Ok(Cells::Xid),
            (Item::CountUid | Item::Expand(_), _) => {
                let total = || Variable::of_total(Value::Int(nodes.len() as i64));
                return self.define(field.variable, total).map(|()| Cells::CountUid);
            }
        };
        self.compute(nodes, value).map(Cells::Values)
    }

    /// The edges and the literals of a predicate. Only an expansion shows literals beside a block.
    pub(super) fn predicate_cells(
        &mut self,
        nodes: &[Id],
        property: Property,
        field: &'a Field<'a>,
        is_expanded: bool,
        scope: Scope<'a, '_>,
    ) -> Result<Cells<'a>> {
        let (selection, variable) = (field.selection.as_deref(), field.variable);
        let mut edges = None;
        if property.may_have_edges()
            && (selection.is_some() || variable.is_some() || scope.closed.is_some())
        {
            let open: Cow<[Id]> = match scope.closed {
                Some(closed) => nodes
                    .iter()
                    .map(|&node| if closed.contains(node) { NO_NODE } else { node })
                    .collect(),
                None => nodes.into(),
            };
            let wanted = selection
                .and_then(Selection::wanted)
                .filter(|_| scope.cascade.is_none());
            let lists = self.lists(&open, &property, selection, wanted)?;
            if let Some(selection) = selection {
                edges = Some(self.descend(
                    lists,
                    selection,
                    variable,
                    Scope {
                        within: None,
                        ..scope
                    },
                )?);
            } else if !lists.ids.is_empty() {
                let targets = variable
                    .map(|_| self.distinct(lists.ids.clone()))
                    .transpose()?;
                self.define(variable, || Variable::of_nodes(targets.unwrap_or_default()))?;
                edges = Some(Edges {
                    lists,
                    below: Below::Nothing,
                });
            }
        }
        let has_block = selection.is_some_and(|it| !it.fields.is_empty() || it.reshapes());
        let literals = match edges.is_none() || !has_block || is_expanded {
            true => self.fetch(nodes, &property)?,
            false => Fetched::default(),
        };
        if let (None, Some(name)) = (&edges, variable) {
            let values = literals.single(nodes, &property, name)?;
            self.define(variable, || Variable::of_values(nodes, &values))?;
        }
        Ok(Cells::Predicate {
            property,
            edges,
            literals,
        })
    }

    /// Arguments, filters and blocks would be ignored on a predicate that holds literals.
    pub(super) fn require_edges(&mut self, property: &Property, field: &Field) -> Result<()> {
        let kind = match field.selection.as_deref() {
            Some(selection) if !selection.fields.is_empty() => {
                property.declared_kind().unwrap_or_default()
            }
            Some(selection) if selection.chooses() => self.kind(property)?,
            _ => return Ok(()),
        };
        if matches!(kind, Kind::Default | Kind::Uid) {
            return Ok(());
        }
        let (name, kind) = (quoted(&field.key), kind.name());
        Err(senseless(format!(
            "{name} holds {kind} values, and only an edge has arguments, a filter or a block"
        )))
    }

    /// The steps from a node along `way` to its neighbours, as `to`, that pass `selection`.
    pub(super) fn hop_plan(
        &mut self,
        way: Way<'a>,
        to: Var,
        selection: Option<&'a Selection<'a>>,
    ) -> Result<Plan<'a>> {
        let filter = self.edge_filter(&way, to, selection)?;
        Ok([Step::Neighbours(way, to)]
            .into_iter()
            .chain(filter)
            .collect())
    }

    /// What `selection` asks of the node of `var`, at an end of `way`.
    pub(super) fn edge_filter(
        &mut self,
        way: &Way<'a>,
        var: Var,
        selection: Option<&'a Selection<'a>>,
    ) -> Result<Option<Step<'a>>> {
        let mut conditions = selection.map_or(Ok(Vec::new()), |it| self.conditions(var, it))?;
        if selection.is_some_and(|it| it.filter.is_some())
            && self.source.may_lack_ends()
            && !way.relation.statistics().ends_exist
        {
            conditions.push(Expr::Exists(var));
        }
        Ok((!conditions.is_empty()).then_some(Step::Filter(Expr::All(conditions))))
    }

    /// Where `property` leads from each of `nodes`: filtered, and sorted as far as it is `wanted`.
    fn lists(
        &mut self,
        nodes: &[Id],
        property: &Property,
        selection: Option<&'a Selection<'a>>,
        wanted: Option<usize>,
    ) -> Result<Lists> {
        self.hold::<u32>(nodes.len())?;
        let sorted = selection.filter(|it| !it.order.is_empty());
        let sort = sorted
            .map(|it| self.sort(NODE, it, Origin::default(), wanted))
            .transpose()?;
        let Some(way) = self.edge_way(OTHER, property)? else {
            selection.map(|it| self.conditions(NODE, it)).transpose()?;
            return Ok(Lists::new(Vec::new(), Ends::of(&[], nodes.len())));
        };
        let filter = self.edge_filter(&way, NODE, selection)?;
        let unplanned = match (&filter, &sort) {
            (None, None) => self.engine.neighbours(&way, nodes, self.meter)?,
            _ => None,
        };
        let (parents, targets) = match unplanned {
            Some(facts) => (facts.near, facts.far),
            None => {
                let within = Some(PARENT);
                let sort = sort.map(|sort| Step::Sort(gquery_rows::Sort { within, ..sort }));
                let plan = [Step::Neighbours(way, NODE)]
                    .into_iter()
                    .chain(filter)
                    .chain(sort);
                let parents = Column::Nodes((0..nodes.len() as u32).collect());
                let input = Batch::of_nodes(OTHER, nodes.to_vec()).with(PARENT, parents);
                let mut rows = self.collect(plan.collect(), input, &[NODE, PARENT])?;
                (rows.remove(PARENT).into_nodes(), rows.remove(NODE))
            }
        };
        self.meter.release(size_of_val(&*parents));
        Ok(Lists::new(
            targets.into_nodes(),
            Ends::of(&parents, nodes.len()),
        ))
    }
}

/// Whether a field is worth computing once for each distinct node, or defines a variable by node.
fn needs_rows(field: &Field) -> bool {
    let is_cheap = matches!(
        field.item,
        Item::Uid | Item::Xid | Item::CountUid | Item::Operand(Operand::Attribute(_))
    );
    !is_cheap || field.variable.is_some() || field.selection.is_some()
}
