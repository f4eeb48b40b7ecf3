//! The reply, in the server's shape. Whatever is still pending is passed over.

use anyhow::{Result, ensure};
use gindex::Id;
use gquery::dql::Json;
use gquery::dql::outside::print_literal;
use gquery::dql::schema::Arity;
use gquery::dql::syntax::Page;

use super::cache::{Known, all};
use super::nodes::{Node, Reader};
use super::plan::{Block, Predicate, Selection, Shown};
use super::roots::Candidates;

const REPLY_BYTES_MAX: usize = 1 << 30;
/// Paths multiply, and a node without fields adds nothing to the reply.
const VISITS_MAX: u64 = 100_000_000;

type List<'a> = Vec<(Id, Node<'a>)>;

struct Printer<'p, 'a, 'o> {
    reader: &'p Reader<'a>,
    json: &'p mut Json<'o>,
}

pub(super) fn blocks<'a>(
    reader: &Reader<'a>,
    blocks: impl Iterator<Item = (&'a Block<'a>, &'a Candidates)>,
    json: &mut Json,
) -> Result<()> {
    let mut printer = Printer { reader, json };
    printer.json.raw("{");
    for (block, candidates) in blocks {
        printer.json.key(block.name).raw("[");
        let root = |(&uuid, &is_sure)| {
            let node = Node::from(uuid);
            Ok((is_sure || reader.meets(&node, &block.root)?).then_some(node))
        };
        let nodes = all(candidates.iter().map(root)).map(|it| it.into_iter().flatten().collect());
        if let Ok(list) = nodes.and_then(|nodes| printer.choose(nodes, &block.selection)) {
            printer.counts(&list, &block.selection);
            printer.nodes(&list, &block.selection)?;
        }
        printer.json.end("]");
    }
    printer.json.end("}");
    Ok(())
}

impl<'a> Printer<'_, 'a, '_> {
    /// Filters, orders by uid, and pages.
    fn choose(&self, nodes: Vec<Node<'a>>, selection: &Selection<'a>) -> Known<List<'a>> {
        let Page {
            first,
            offset,
            after,
            ..
        } = selection.page;
        let chosen = all(nodes.into_iter().map(|node| {
            let passes =
                (selection.filter.as_ref()).map_or(Ok(true), |it| self.reader.meets(&node, it));
            let (uid, passes) = (self.reader.uid(&node)?, passes?);
            Ok(uid
                .filter(|&uid| passes && after < Some(uid.into()))
                .zip(Some(node)))
        }))?;
        let mut list = Vec::from_iter(chosen.into_iter().flatten());
        list.sort_by_key(|&(uid, _)| uid);
        list.dedup_by_key(|&mut (uid, _)| uid);
        list.drain(..offset.min(list.len()));
        match first {
            0 => {}
            1.. => list.truncate(first as usize),
            _ => drop(list.drain(..list.len().saturating_sub(first.unsigned_abs() as usize))),
        }
        Ok(list)
    }

    fn children(
        &self,
        node: &Node<'a>,
        edge: &Predicate<'a>,
        selection: &Selection<'a>,
    ) -> Known<List<'a>> {
        self.choose(self.reader.children(node, edge, selection)?, selection)
    }

    fn counts(&mut self, list: &List, selection: &Selection) {
        for key in count_keys(selection) {
            self.json
                .raw("{")
                .key(key)
                .integer(list.len() as i64)
                .end("}");
        }
    }

    fn nodes(&mut self, list: &List<'a>, selection: &Selection<'a>) -> Result<()> {
        for (uid, node) in list {
            let mark = self.json.mark();
            ensure!(mark <= REPLY_BYTES_MAX, "the reply is larger than 1 GiB");
            ensure!(
                self.reader.visits.get() <= VISITS_MAX,
                "the query follows more than {VISITS_MAX} edges"
            );
            self.json.raw("{");
            for (key, shown) in &selection.fields {
                match shown {
                    Shown::Edges(edge, below) => self.edges(key, node, edge, below)?,
                    // A later round prints what is pending.
                    _ => drop(self.leaf(key, shown, *uid, node)),
                }
            }
            self.json.close("}", mark);
        }
        Ok(())
    }

    fn leaf(&mut self, key: &str, shown: &Shown<'a>, uid: Id, node: &Node<'a>) -> Known<()> {
        match shown {
            Shown::Uid => _ = self.json.key(key).uid(uid.into()),
            Shown::Xid => {
                _ = self
                    .reader
                    .xid(node)?
                    .map(|iri| self.json.key(key).string(iri.as_bytes()))
            }
            Shown::Count(predicate, selection) => {
                let count = match selection {
                    Some(selection) => self.children(node, predicate, selection)?.len() as u64,
                    None => self.reader.count(node, predicate)?,
                };
                self.json.key(key).integer(count as i64);
            }
            Shown::Values(predicate) => match &self.reader.values(node, predicate)?[..] {
                [] => {}
                [(kind, text)] if predicate.declared().is_none_or(|(_, it)| it == Arity::One) => {
                    print_literal(*kind, text.as_bytes(), self.json.key(key));
                }
                values => {
                    self.json.key(key).raw("[");
                    (values.iter())
                        .for_each(|(kind, it)| print_literal(*kind, it.as_bytes(), self.json));
                    self.json.end("]");
                }
            },
            Shown::CountUid | Shown::Edges(..) => {}
        }
        Ok(())
    }

    fn edges(
        &mut self,
        key: &str,
        node: &Node<'a>,
        edge: &Predicate<'a>,
        selection: &Selection<'a>,
    ) -> Result<()> {
        let Some(list) = self
            .children(node, edge, selection)
            .ok()
            .filter(|it| !it.is_empty())
        else {
            return Ok(());
        };
        let is_single = !edge.is_reverse && edge.declared().is_some_and(|(_, it)| it == Arity::One);
        let is_object = is_single && list.len() == 1 && count_keys(selection).next().is_none();
        let (opening, closing) = if is_object { ("", "") } else { ("[", "]") };
        let mark = self.json.mark();
        self.json.key(key).raw(opening);
        self.nodes(&list, selection)?;
        self.counts(&list, selection);
        self.json.close(closing, mark);
        Ok(())
    }
}

fn count_keys<'s>(selection: &'s Selection) -> impl Iterator<Item = &'s str> {
    let counts = selection
        .fields
        .iter()
        .filter(|(_, it)| matches!(it, Shown::CountUid));
    counts.map(|&(key, _)| key)
}
