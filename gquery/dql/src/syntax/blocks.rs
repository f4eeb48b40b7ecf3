//! Blocks, and the arguments and directives that they share with edges.

use std::num::NonZeroUsize;

use super::{
    Block, Function, Item, Node, Operand, Parameters, Parser, Query, Recursion, Root, Schedule,
    Selection, Shortest, SortKey, skip_block,
};
use gquery_graph::mapping::Term;
use gquery_graph::scanner::{is_name_byte, parse_uid, quoted};
use gquery_primitives::Result;

const ARGUMENTS: &[&str] = &["func", "first", "offset", "after", "orderasc", "orderdesc"];
const DIRECTIVES: &[&str] = &[
    "filter",
    "cascade",
    "groupby",
    "recurse",
    "facets",
    "normalize",
    "ignorereflex",
];

/// The directive that `word` spells, in any case.
pub(super) fn directive(word: &str) -> Option<&'static str> {
    DIRECTIVES
        .iter()
        .copied()
        .find(|it| it.eq_ignore_ascii_case(word))
}

impl<'a> Parser<'a> {
    pub(super) fn query(
        mut self,
        parameters: &'a Parameters,
        exported: &[String],
    ) -> Result<Query<'a>> {
        let mut query = Query {
            blocks: Vec::new(),
            schedule: Schedule::default(),
        };
        self.skip_fragments()?;
        if self.scanner.keyword("schema") {
            query.blocks.push(self.schema()?);
        } else {
            if self.scanner.keyword("query") {
                self.scanner.take_while(is_name_byte);
            }
            self.declarations(parameters)?;
            self.scanner.expect(b'{')?;
            while !self.scanner.take(b'}') {
                self.mentions.enter(query.blocks.len());
                query.blocks.push(self.block()?);
                self.mentions.leave();
                self.scanner.take(b',');
            }
        }
        self.skip_fragments()?;
        self.scanner.expect_end()?;
        // The paths of all blocks make one list.
        let printed = (query.blocks.iter())
            .filter(|it| it.name != "var" && !matches!(it.root, Root::Shortest(_)));
        self.refuse_repeats(0, printed.map(|block| block.name))?;
        self.mentions
            .schedule(&mut query, exported, &self.scanner)?;
        Ok(query)
    }

    /// Passes over what may stand around the query.
    fn skip_fragments(&mut self) -> Result<()> {
        while self.scanner.peek().is_some_and(|byte| byte != b'{') {
            if self.scanner.keyword("fragment") {
                self.scanner.word("the name of a fragment")?;
                skip_block(&mut self.scanner)?;
            } else if matches!(
                self.scanner.clone().take_while(is_name_byte),
                "mutation" | "upsert"
            ) {
                return Err(self.scanner.error("a mutation goes to /mutate"));
            } else if !self.scanner.take(b',') {
                break;
            }
        }
        Ok(())
    }

    fn block(&mut self) -> Result<Block<'a>> {
        let offset = self.scanner.offset();
        let mut name = self.scanner.word("the name of a block")?;
        let mut variable = None;
        if self.scanner.keyword("as") {
            variable = Some(self.mentions.define(name, offset));
            name = self.scanner.word("the name of a block")?;
        } else if name == "schema" && self.starts_schema() {
            return self.schema();
        }
        let (mut root, mut selection, mut recursion) = (Root::Nothing, Selection::default(), None);
        self.scanner.expect(b'(')?;
        if name == "shortest" {
            (name, root) = ("_path_", Root::Shortest(Box::new(self.shortest()?)));
        } else {
            self.arguments(&mut selection, Some(&mut root))?;
        }
        self.directives(&mut selection, Some(&mut recursion))?;
        self.fields(&mut selection)?;
        let block = Block {
            name,
            variable,
            root,
            recursion,
            selection,
        };
        match block.flaw() {
            Some(flaw) => Err(self.scanner.error_at(offset, flaw)),
            None => Ok(block),
        }
    }

    /// Reads up to and including the `)`.
    pub(super) fn arguments(
        &mut self,
        selection: &mut Selection<'a>,
        mut root: Option<&mut Root<'a>>,
    ) -> Result<()> {
        while !self.scanner.take(b')') {
            let (offset, name) = self.argument_name()?;
            match (name, &mut root) {
                ("first" | "offset" | "after", _) if self.takes_unset_parameter() => {}
                ("first", _) => selection.page.first = self.parsed("a whole number")?,
                ("offset", _) => {
                    selection.page.offset = self.parsed::<i64>("a whole number")?.max(0) as usize
                }
                ("after", _) => selection.page.after = Some(self.uid()?),
                ("orderasc" | "orderdesc", _) => selection.order.push(SortKey {
                    by: self.sort_operand()?,
                    descending: name == "orderdesc",
                }),
                ("func" | "_xid_" | "xid" | "_uid_", Some(root @ Root::Nothing)) => {
                    **root = Root::Function(self.root_function(name)?)
                }
                _ => {
                    return Err(self.scanner.unknown(
                        offset,
                        "argument",
                        name,
                        &ARGUMENTS[usize::from(name == "func")..],
                    ));
                }
            }
            self.scanner.take(b',');
        }
        Ok(())
    }

    pub(super) fn argument_name(&mut self) -> Result<(usize, &'a str)> {
        let named = (
            self.scanner.offset(),
            self.scanner.word("an argument or `)`")?,
        );
        self.scanner.expect(b':').map(|()| named)
    }

    fn root_function(&mut self, argument: &str) -> Result<Function<'a>> {
        let offset = self.scanner.offset();
        let node = match (argument, self.scanner.peek()) {
            ("func", _) => {
                return match self.function()? {
                    Function::UidIn(..) => Err(self
                        .scanner
                        .unsupported(offset, "`uid_in` outside a filter")),
                    Function::Length(..) => {
                        Err(self.scanner.unsupported(offset, "`len` outside a filter"))
                    }
                    function => Ok(function),
                };
            }
            ("_uid_", _) => Node::Uid(self.uid()?),
            (_, Some(b'"' | b'$')) => Node::Xid(self.text()?),
            (_, Some(b'<')) => Node::Xid(self.scanner.iri()?),
            _ => match self
                .scanner
                .take_while(|byte| byte > b' ' && byte != b',' && byte != b')')
            {
                "" => return Err(self.scanner.unexpected("an external id")),
                xid => {
                    let iri = self.names.as_ref().and_then(|it| it.expand(Term::Iri, xid));
                    Node::Xid(iri.map_or(xid.into(), Into::into))
                }
            },
        };
        Ok(Function::Uid(vec![node]))
    }

    fn uid(&mut self) -> Result<u64> {
        let offset = self.scanner.offset();
        let text = self.text()?;
        parse_uid(&text).ok_or_else(|| {
            let message = format!("expected a uid such as 0x1f, found {}", quoted(&text));
            self.scanner.error_at(offset, message)
        })
    }

    fn sort_operand(&mut self) -> Result<Operand<'a>> {
        let offset = self.scanner.offset();
        match self.operand()? {
            Operand::Count(_) => Err(self
                .scanner
                .error_at(offset, "to sort by a count, put it in a variable")),
            Operand::Attribute(by) if by.reverse || by.languages == Some("*") => Err(self
                .scanner
                .error_at(offset, "a sort key has one value for each node")),
            operand => Ok(operand),
        }
    }

    fn shortest(&mut self) -> Result<Shortest<'a>> {
        let mut shortest = Shortest {
            from: Vec::new(),
            to: Vec::new(),
            paths: 1,
            depth: usize::MAX,
            weights: None,
        };
        while !self.scanner.take(b')') {
            match self.argument_name()? {
                (_, "from") => self.nodes(&mut shortest.from)?,
                (_, "to") => self.nodes(&mut shortest.to)?,
                (_, "numpaths") => shortest.paths = self.positive()?,
                (_, "depth") => shortest.depth = self.parsed("a number from 0")?,
                (_, name @ ("minweight" | "maxweight")) => {
                    let weights = shortest.weights.get_or_insert([0.0, f64::INFINITY]);
                    weights[usize::from(name == "maxweight")] = self.parsed("a number")?;
                }
                (offset, name) => {
                    let known = ["from", "to", "numpaths", "depth", "minweight", "maxweight"];
                    return Err(self.scanner.unknown(offset, "argument", name, &known));
                }
            }
            self.scanner.take(b',');
        }
        Ok(shortest)
    }

    fn positive(&mut self) -> Result<usize> {
        self.parsed("a number from 1").map(NonZeroUsize::get)
    }

    pub(super) fn directives(
        &mut self,
        selection: &mut Selection<'a>,
        mut recursion: Option<&mut Option<Recursion>>,
    ) -> Result<()> {
        while self.scanner.peek() == Some(b'@') {
            let offset = self.scanner.offset();
            self.scanner.advance(1);
            let word = self.scanner.word("a directive")?;
            match (directive(word).unwrap_or(word), &mut recursion) {
                ("filter", _) if selection.filter.is_none() => {
                    self.scanner.expect(b'(')?;
                    selection.filter = Some(self.filter()?);
                    self.scanner.expect(b')')?;
                }
                ("cascade", _) if selection.cascade.is_none() => {
                    let mut names = Vec::new();
                    if self.scanner.take(b'(') {
                        names = self.list(b')', |parser| Ok(parser.attribute()?.name))?;
                    }
                    names.retain(|name| name != "__all__");
                    selection.cascade = Some(names);
                }
                ("groupby", _) if selection.group_by.is_empty() => {
                    self.scanner.expect(b'(')?;
                    selection.group_by = self.list(b')', Self::group_key)?;
                }
                ("recurse", Some(recursion @ None)) => **recursion = Some(self.recursion()?),
                ("normalize", _) => selection.is_flattened = true,
                ("ignorereflex", Some(_)) => selection.hides_ancestors = true,
                (name @ ("recurse" | "ignorereflex"), None) => {
                    return Err(self
                        .scanner
                        .unsupported(offset, format_args!("`@{name}` on an edge")));
                }
                ("facets", None) => {
                    self.facets(offset, selection.facets.get_or_insert_default())?
                }
                ("facets", Some(_)) => {
                    return Err(self.scanner.error_at(offset, "a root has no facets"));
                }
                (name, _) if DIRECTIVES.contains(&name) => {
                    return Err(self
                        .scanner
                        .error_at(offset, format_args!("`@{name}` is repeated")));
                }
                (name, _) => {
                    return Err(self.scanner.unknown(offset, "directive", name, DIRECTIVES));
                }
            }
        }
        Ok(())
    }

    fn recursion(&mut self) -> Result<Recursion> {
        let (start, mut depth, mut loops) = (self.scanner.offset(), None, false);
        if self.scanner.take(b'(') {
            while !self.scanner.take(b')') {
                match self.argument_name()? {
                    (_, "depth") => depth = Some(self.positive()?),
                    (_, "loop") => loops = self.parsed("`true` or `false`")?,
                    (offset, name) => {
                        return Err(self.scanner.unknown(
                            offset,
                            "argument",
                            name,
                            &["depth", "loop"],
                        ));
                    }
                }
                self.scanner.take(b',');
            }
        }
        if loops && depth.is_none() {
            return Err(self.scanner.error_at(start, "`loop: true` needs a depth"));
        }
        let depth = depth.unwrap_or(usize::MAX);
        Ok(Recursion { depth, loops })
    }

    /// One or more, with commas between them, and then `closer`.
    pub(super) fn list<T>(
        &mut self,
        closer: u8,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.scanner.take(b',') {
            items.push(item(self)?);
        }
        self.scanner.expect(closer).map(|()| items)
    }
}

impl Block<'_> {
    /// What makes no sense in its kind of block.
    fn flaw(&self) -> Option<&'static str> {
        let Selection { fields, .. } = &self.selection;
        let inner = || fields.iter().filter_map(|field| field.selection.as_deref());
        let is_flat = || inner().all(|inner| inner.fields.is_empty() && !inner.reshapes());
        let is_bare =
            || !self.selection.chooses() && !self.selection.reshapes() && self.recursion.is_none();
        let all = |test: fn(&Item) -> bool| fields.iter().all(|field| test(&field.item));
        match &self.root {
            Root::Nothing if !is_bare() || self.variable.is_some() => {
                Some("this block needs `func:`")
            }
            Root::Nothing => (!all(|item| {
                matches!(
                    item,
                    Item::Aggregate(..) | Item::Math(_) | Item::Operand(Operand::Val(_))
                )
            }))
            .then_some("a block without `func:` holds only aggregates and `math`"),
            Root::Shortest(ends) if ends.from.is_empty() || ends.to.is_empty() => {
                Some("`shortest` needs `from:` and `to:`")
            }
            Root::Shortest(_)
                if inner()
                    .filter_map(|it| it.facets.as_deref())
                    .any(|it| it.shows_all || it.keys.len() > 1) =>
            {
                Some("in `shortest`, `@facets` names the one facet that is the weight")
            }
            Root::Shortest(_) => {
                let are_edges = all(|item| matches!(item, Item::Operand(Operand::Attribute(_))));
                let defines = fields.iter().any(|field| field.variable.is_some());
                (!is_bare() || !are_edges || !is_flat() || defines)
                    .then_some("`shortest` holds only edges, with their filters and without blocks")
            }
            _ if self.recursion.is_some() && (!is_flat() || self.selection.reshapes()) => Some(
                "`@recurse` takes fields without blocks, and neither `@cascade` nor `@groupby`",
            ),
            _ => None,
        }
    }
}

impl Selection<'_> {
    /// Whether it filters, sorts or pages.
    pub(crate) fn chooses(&self) -> bool {
        self.filter.is_some() || !self.order.is_empty() || self.page != Default::default()
    }

    pub(crate) fn reshapes(&self) -> bool {
        self.cascade.is_some() || !self.group_by.is_empty()
    }
}
