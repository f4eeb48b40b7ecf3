//! `DELETE` and `DETACH DELETE`.

use gindex::Id;
use gquery_graph::{BATCH_ROWS, Value};
use gquery_primitives::Result;
use gquery_rows::NodeSet;

use crate::lower::mismatch;
use crate::run::{Run, Table};
use crate::status::Mistake;
use crate::syntax;

impl Run<'_, '_> {
    pub(crate) fn delete(
        &mut self,
        targets: &[syntax::Expr],
        detaches: bool,
        table: &mut Table,
    ) -> Result<()> {
        let (mut nodes, mut links) = (Vec::<Id>::new(), Vec::<Id>::new());
        for target in targets {
            for value in self.evaluate(target, table, 0..table.len())? {
                match value {
                    Value::Null => {}
                    Value::Node(node) => nodes.push(node),
                    Value::Link(link) => links.push(link),
                    Value::Path(ids) => {
                        nodes.extend(ids.iter().step_by(2));
                        links.extend(ids.iter().skip(1).step_by(2));
                    }
                    _ => return Err(mismatch("a node, a relationship or a path", &value)),
                }
            }
        }
        let nodes = NodeSet::new(nodes).into_nodes();
        self.edit(|edit| {
            for some in nodes.chunks(BATCH_ROWS).filter(|_| detaches) {
                let attached = edit.relationships_at(some)?;
                attached
                    .into_iter()
                    .try_for_each(|(_, link)| edit.delete_relationship(link))?;
            }
            links
                .into_iter()
                .try_for_each(|link| edit.delete_relationship(link))?;
            nodes.iter().try_for_each(|&node| edit.delete_node(node))
        })?;
        if !detaches {
            self.undetached.extend(nodes);
        }
        Ok(())
    }

    /// Fails if a node that the statement has deleted still has a relationship.
    pub(crate) fn check_detached(&mut self) -> Result<()> {
        for nodes in std::mem::take(&mut self.undetached).chunks(BATCH_ROWS) {
            if !self.edit(|edit| edit.relationships_at(nodes))?.is_empty() {
                let message = "a node cannot be deleted while it has relationships; DETACH DELETE deletes those too";
                return Err(Mistake::Constraint.error(message));
            }
        }
        Ok(())
    }
}
