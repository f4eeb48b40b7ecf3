//! Variables: sets of nodes, perhaps with a value for each.

use std::sync::Arc;

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::{Column, Value, rows_where, steps};
use gquery_primitives::Result;
use gquery_rows::{Batch, Expr, NodeMap, NodeSet, Pick, Step, Var, Way};

use super::stream::Nodes;
use super::{NODE, OTHER, Run};
use crate::syntax::Selection;

#[derive(Default)]
pub(super) struct Variable<'a> {
    pub(super) nodes: Nodes<'a>,
    pub(super) values: Values<'a>,
    /// Whether a plan has taken over the plan of its nodes. The next to need them runs that once.
    is_inlined: bool,
    /// Whether `math` has made its values.
    pub(super) is_computed: bool,
    /// The nodes of a path, in its order.
    pub(super) route: Option<Vec<Id>>,
}

#[derive(Clone, Default)]
pub(super) enum Values<'a> {
    #[default]
    None,
    Stored(Arc<NodeMap<'a>>),
    /// The one literal that each of its nodes has along this way.
    Property(Way<'a>),
    /// The number of the facts that each has.
    Degree(Way<'a>),
    /// The value of an aggregate over everything, which is the same for any node.
    Total(Value<'a>),
}

impl<'a> Variable<'a> {
    pub(super) fn new(nodes: Nodes<'a>, values: Values<'a>) -> Self {
        Self {
            nodes,
            values,
            ..Self::default()
        }
    }

    /// The nodes must ascend.
    pub(super) fn of_nodes(nodes: Vec<Id>) -> Self {
        Self::new(
            Nodes::Known(Arc::new(NodeSet::from_sorted(nodes))),
            Values::None,
        )
    }

    pub(super) fn of_total(total: Value<'a>) -> Self {
        Self::new(
            Nodes::default(),
            if total.is_null() {
                Values::None
            } else {
                Values::Total(total)
            },
        )
    }

    /// Of `nodes`, which must ascend, those whose value is not null.
    pub(super) fn of_values(nodes: &[Id], values: &Column<'a>) -> Self {
        let rows = values.present_rows();
        let nodes = Vec::from_iter(rows.iter().map(|&row| nodes[row as usize]));
        let map = NodeMap {
            nodes: nodes.clone(),
            values: values.take(&rows),
        };
        Self {
            values: Values::Stored(Arc::new(map)),
            ..Self::of_nodes(nodes)
        }
    }

    /// Drops the nodes that are not `kept`. A cascade only meets variables that are known and stored.
    pub(super) fn narrow(&mut self, kept: &NodeSet) {
        let (Nodes::Known(own), None) = (&self.nodes, &self.route) else {
            return;
        };
        let rows = rows_where(own.nodes(), |&node| kept.contains(node));
        let nodes = Vec::from_iter(rows.iter().map(|&row| own.nodes()[row as usize]));
        let is_computed = self.is_computed;
        match &self.values {
            Values::Stored(map) => *self = Self::of_values(&nodes, &map.values.take(&rows)),
            Values::None => *self = Self::of_nodes(nodes),
            _ => {}
        }
        self.is_computed = is_computed;
    }
}

/// A variable, as the mutations of an upsert see it.
#[derive(PartialEq)]
pub(crate) struct Binding {
    /// They ascend.
    pub(crate) nodes: Vec<Id>,
    /// One for each node, or none at all; or without nodes, perhaps one for any.
    values: Vec<Value<'static>>,
}

impl Binding {
    /// Its value for `node`, which is `None` if that is new.
    pub(crate) fn value(&self, node: Option<Id>) -> Option<&Value<'static>> {
        match self.nodes.is_empty() {
            true => self.values.first(),
            false => self.values.get(self.nodes.binary_search(&node?).ok()?),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len().max(self.values.len())
    }
}

/// By name, the variables of a selection that is evaluated several times.
pub(super) type Definitions<'a> = HashMap<&'a str, Vec<Variable<'a>>>;

/// A variable whose definition no node has reached is empty.
impl<'a> Run<'a, '_, '_> {
    pub(super) fn define(
        &mut self,
        name: Option<&'a str>,
        variable: impl FnOnce() -> Variable<'a>,
    ) -> Result<()> {
        let Some(name) = name else { return Ok(()) };
        let variable = variable();
        match &variable.nodes {
            Nodes::Known(nodes) => self.hold::<Id>(nodes.nodes().len())?,
            Nodes::Planned(stream) => self.meter.hold(stream.bytes())?,
        }
        if let Values::Stored(map) = &variable.values {
            self.meter
                .hold(size_of_val(&*map.nodes) + map.values.bytes())?;
        }
        self.variables.insert(name, variable);
        Ok(())
    }

    /// Takes out the variables that `selection` has just defined, since it will be evaluated again.
    pub(super) fn set_aside(&mut self, selection: &'a Selection<'a>, all: &mut Definitions<'a>) {
        let fields = selection.fields.iter();
        for name in (fields.clone().filter_map(|it| it.variable)).chain(selection.facet_variables())
        {
            all.entry(name)
                .or_default()
                .extend(self.variables.remove(name));
        }
        (fields.filter_map(|it| it.selection.as_deref()))
            .for_each(|below| self.set_aside(below, all));
    }

    /// Defines each variable that was set aside, as all its definitions together.
    pub(super) fn define_united(&mut self, all: Definitions<'a>) -> Result<()> {
        for (name, definitions) in all {
            let united = self.united(definitions)?;
            self.define(Some(name), || united)?;
        }
        Ok(())
    }

    /// The values of all `definitions`, or if there are none, their nodes.
    fn united(&mut self, definitions: Vec<Variable<'a>>) -> Result<Variable<'a>> {
        let (mut nodes, mut holders, mut values) = (Vec::new(), Vec::<Id>::new(), Column::Absent);
        let mut total = None;
        for definition in definitions {
            if let Values::Stored(map) = &definition.values {
                holders.extend(&map.nodes);
                values.append(map.values.clone());
            } else if let Values::Total(Value::Int(count)) = definition.values {
                *total.get_or_insert(0) += count;
            } else if let Nodes::Known(own) = &definition.nodes {
                nodes.extend(own.nodes());
            }
        }
        if let Some(total) = total {
            return Ok(Variable::of_total(Value::Int(total)));
        }
        if holders.is_empty() {
            return self.distinct(nodes).map(Variable::of_nodes);
        }
        self.meter.spend(steps::sort(holders.len()))?;
        let mut rows = Vec::from_iter(0..holders.len() as u32);
        rows.sort_by_key(|&row| holders[row as usize]);
        rows.dedup_by_key(|&mut row| holders[row as usize]);
        let holders = Vec::from_iter(rows.iter().map(|&row| holders[row as usize]));
        Ok(Variable::of_values(&holders, &values.take(&rows)))
    }

    /// Its nodes, which are found now if they have not been.
    pub(super) fn variable_nodes(&mut self, name: &str) -> Result<Arc<NodeSet>> {
        let Some(nodes) = self
            .variables
            .get(name)
            .map(|variable| variable.nodes.clone())
        else {
            return Ok(Arc::default());
        };
        let nodes = self.force(nodes)?;
        (self.variables.get_mut(name).into_iter())
            .for_each(|it| it.nodes = Nodes::Known(nodes.clone()));
        Ok(nodes)
    }

    /// Its nodes, for a plan to start from: the first such plan takes theirs over.
    pub(super) fn inlined_nodes(&mut self, name: &str) -> Result<Nodes<'a>> {
        match self.variables.get_mut(name) {
            Some(variable) if !variable.is_inlined => {
                variable.is_inlined = true;
                Ok(variable.nodes.clone())
            }
            _ => self.variable_nodes(name).map(Nodes::Known),
        }
    }

    pub(super) fn values(&self, name: &str) -> Values<'a> {
        self.variables
            .get(name)
            .map_or(Values::None, |variable| variable.values.clone())
    }

    /// Its value, if it has one for all nodes.
    pub(super) fn total(&self, name: &str) -> Option<Value<'a>> {
        match self.values(name) {
            Values::Total(total) => Some(total),
            _ => None,
        }
    }

    /// Its value for the node of `var`, which is known to be one of the variable `within`.
    pub(super) fn value_of(
        &mut self,
        var: Var,
        name: &str,
        within: Option<&str>,
    ) -> Result<Expr<'a>> {
        let computed = match self.values(name) {
            Values::None => return Ok(Expr::Constant(Value::Null)),
            Values::Total(total) => return Ok(Expr::Constant(total)),
            Values::Stored(map) => return Ok(Expr::Lookup(var, map)),
            Values::Property(way) => Expr::Property(Way { from: var, ..way }, Pick::Least),
            Values::Degree(way) => self.degree(Way { from: var, ..way }),
        };
        if within == Some(name) {
            return Ok(computed);
        }
        let is_member = Expr::Among(var, self.variable_nodes(name)?);
        Ok(Expr::If(Box::new([
            is_member,
            computed,
            Expr::Constant(Value::Null),
        ])))
    }

    /// Its one total, or the value of each node.
    pub(super) fn all_values(&mut self, name: &str) -> Result<Vec<Value<'a>>> {
        match self.values(name) {
            Values::None => Ok(Vec::new()),
            Values::Total(total) => Ok(vec![total]),
            _ => {
                let (nodes, value) = (
                    self.variable_nodes(name)?,
                    self.value_of(NODE, name, Some(name))?,
                );
                self.hold::<Value>(nodes.nodes().len())?;
                Ok(self.compute(nodes.nodes(), value)?.into_values())
            }
        }
    }

    pub(super) fn binding(&mut self, name: &str) -> Result<Binding> {
        let (nodes, values) = (self.variable_nodes(name)?, self.all_values(name)?);
        self.hold::<Id>(nodes.nodes().len())?;
        self.meter.hold(values.iter().map(Value::bytes).sum())?;
        Ok(Binding {
            nodes: nodes.nodes().to_vec(),
            values: values.into_iter().map(Value::into_owned).collect(),
        })
    }

    /// The value of `expr`, which is on [`NODE`], for each of `nodes`.
    pub(super) fn compute(&mut self, nodes: &[Id], expr: Expr<'a>) -> Result<Column<'a>> {
        let (plan, input) = (
            vec![Step::Compute(OTHER, expr)],
            Batch::of_nodes(NODE, nodes.to_vec()),
        );
        Ok(self.collect(plan, input, &[OTHER])?.remove(OTHER))
    }
}
