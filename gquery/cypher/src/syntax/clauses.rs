//! Queries and their clauses.

use gquery_graph::Value;
use gquery_primitives::{Error, Result};

use super::expressions::Precedence;
use super::lexer::Kind;
use super::literals::text_literal;
use super::parser::Parser;
use super::{
    Call, Clause, ClauseKind, Expr, ExprKind, Imports, Item, Labels, LoadCsv, Projection, Query,
    Subquery, Update,
};

/// The rows of each transaction of `CALL { } IN TRANSACTIONS`, unless it says otherwise.
const BATCH_ROWS_DEFAULT: i64 = 1000;

/// Words that start a clause or a command in Neo4j, and none here.
const UNSUPPORTED: &str = "USE FILTER LET NEXT START STOP ALTER RENAME GRANT DENY REVOKE TERMINATE \
    ENABLE DEALLOCATE REALLOCATE DRYRUN";

type ClauseParser<'t> = fn(&mut Parser<'t>) -> Result<ClauseKind>;

impl<'t> Parser<'t> {
    pub(super) fn query(&mut self) -> Result<Query> {
        let mut query = Query::of(self.clauses()?);
        while self.is("UNION") {
            let at = self.at();
            self.next += 1;
            let is_distinct = self.eat_any(&["ALL", "DISTINCT"]) != Some("ALL");
            if query.parts.len() > 1 && is_distinct != query.is_distinct {
                let message = "UNION and UNION ALL cannot be mixed; put one of them in `CALL { }`";
                return Err(self.error(at, message));
            }
            query.is_distinct = is_distinct;
            query.parts.push(self.clauses()?);
        }
        Ok(query)
    }

    fn clauses(&mut self) -> Result<Vec<Clause>> {
        let (depth, mut clauses) = (self.depth, Vec::new());
        loop {
            let at = self.at();
            let parse = self.clause_parser().ok_or_else(|| self.no_clause())?;
            let kind = parse(self)?;
            clauses.push(Clause { at, kind });
            if matches!(self.kind(), Kind::End | Kind::Sign(b';' | b'}' | b')')) || self.is("UNION")
            {
                self.depth = depth;
                return Ok(clauses);
            }
        }
    }

    /// What parses the clause that comes next.
    fn clause_parser(&self) -> Option<ClauseParser<'t>> {
        let is_optional = self.is("OPTIONAL");
        let is = |keyword| self.is_at(self.next + usize::from(is_optional), keyword);
        Some(match () {
            () if is("CALL") => Self::call,
            () if is("MATCH") || is_optional => Self::match_clause,
            () if is("RETURN") => Self::return_clause,
            () if is("WITH") => Self::with,
            () if is("UNWIND") => Self::unwind,
            () if is("CREATE") || is("INSERT") => Self::create,
            () if is("MERGE") => Self::merge,
            () if is("SET") => |parser| parser.set().map(ClauseKind::Update),
            () if is("REMOVE") => Self::remove,
            () if is("DELETE") || is("DETACH") || is("NODETACH") => Self::delete,
            () if is("FOREACH") => Self::foreach,
            () if is("LOAD") => Self::load_csv,
            () if is("FINISH") => |parser| parser.expect("FINISH").map(|()| ClauseKind::Finish),
            () if self.is_page() => Self::lone_page,
            () => return None,
        })
    }

    #[cold]
    fn no_clause(&self) -> Error {
        let fix = match () {
            () if self.is("WHERE") => "WHERE must follow MATCH, WITH or YIELD, and only once",
            () if self.is("GROUP") => "there is no GROUP BY: the items without an aggregate group",
            () if self.is("NOT") && self.is_second("IN") => "for `a NOT IN b`, write `NOT a IN b`",
            () if self.is("AS") && self.is_second("OF") => "AS OF must start the statement",
            () if self.is("USING") && self.is_second("PERIODIC") => {
                "USING PERIODIC COMMIT is not supported; write `CALL { } IN TRANSACTIONS`"
            }
            () => {
                return match UNSUPPORTED.split(' ').find(|&keyword| self.is(keyword)) {
                    Some(keyword) => self.unsupported(keyword),
                    None => self.unexpected("a clause such as MATCH or RETURN"),
                };
            }
        };
        self.error(self.at(), fix)
    }

    fn match_clause(&mut self) -> Result<ClauseKind> {
        let is_optional = self.eat("OPTIONAL");
        self.expect("MATCH")?;
        self.depth += usize::from(is_optional);
        if self.is("REPEATABLE") && !self.is_second('=') {
            return Err(self.unsupported("REPEATABLE ELEMENTS"));
        }
        self.eat_all(&["DIFFERENT", "RELATIONSHIPS"]);
        let patterns = self.commas(Self::matched_pattern)?;
        while self.eat("USING") {
            self.hint()?;
        }
        Ok(ClauseKind::Match {
            is_optional,
            patterns,
            condition: self.expression_after("WHERE")?,
        })
    }

    /// Skips a hint for Neo4j's planner, which changes no result.
    fn hint(&mut self) -> Result<()> {
        if self.eat_all(&["JOIN", "ON"]) {
            return self.commas(Self::variable).map(drop);
        }
        if !self.eat("SCAN") {
            self.eat_any(&["RANGE", "TEXT", "POINT", "BTREE"]);
            self.expect("INDEX")?;
            self.eat("SEEK");
        }
        self.variable()?;
        self.expect(':')?;
        self.label_expression()?;
        if self.is('(') {
            self.next = self.token(self.next).after;
        }
        Ok(())
    }

    fn unwind(&mut self) -> Result<ClauseKind> {
        self.next += 1;
        self.descend()?;
        let list = self.expression()?;
        self.expect("AS")?;
        Ok(ClauseKind::Unwind(list, self.variable()?))
    }

    fn with(&mut self) -> Result<ClauseKind> {
        self.next += 1;
        let mut projection = self.projection()?;
        projection.condition = self.expression_after("WHERE")?;
        Ok(ClauseKind::With(projection))
    }

    pub(super) fn return_clause(&mut self) -> Result<ClauseKind> {
        self.next += 1;
        let projection = self.projection()?;
        match self.is_page() {
            true => Err(self.error(
                self.at(),
                "ORDER BY, SKIP and LIMIT must come in this order",
            )),
            false => Ok(ClauseKind::Return(projection)),
        }
    }

    fn is_page(&self) -> bool {
        self.is("ORDER") || self.is("SKIP") || self.is("OFFSET") || self.is("LIMIT")
    }

    /// `ORDER BY`, `SKIP` or `LIMIT` as a clause of its own, which is short for `WITH *` and that.
    fn lone_page(&mut self) -> Result<ClauseKind> {
        self.descend()?;
        let mut projection = Projection {
            has_star: true,
            ..Projection::default()
        };
        self.page(&mut projection)?;
        Ok(ClauseKind::With(projection))
    }

    pub(super) fn projection(&mut self) -> Result<Projection> {
        self.descend()?;
        let mut projection = Projection {
            is_distinct: self.eat("DISTINCT"),
            has_star: self.eat('*'),
            ..Projection::default()
        };
        if !projection.has_star || self.eat(',') {
            projection.items = self.commas(Self::item)?;
        }
        self.page(&mut projection).map(|()| projection)
    }

    fn item(&mut self) -> Result<Item> {
        let start = self.at();
        let expr = self.expression()?;
        let has_alias = self.eat("AS");
        let name = match &*expr.kind {
            _ if has_alias => self.name("a name")?,
            ExprKind::Variable(name) => name.clone(),
            _ => self.text_since(start).to_owned(),
        };
        Ok(Item {
            expr,
            name,
            has_alias,
        })
    }

    fn page(&mut self, projection: &mut Projection) -> Result<()> {
        if self.eat("ORDER") {
            self.expect("BY")?;
            projection.order = self.commas(|parser| {
                let key = parser.expression()?;
                let way = parser.eat_any(&["ASC", "ASCENDING", "DESC", "DESCENDING"]);
                Ok((key, matches!(way, Some("DESC" | "DESCENDING"))))
            })?;
        }
        if self.eat("SKIP") || self.eat("OFFSET") {
            projection.skip = Some(self.expression()?);
        }
        projection.limit = self.expression_after("LIMIT")?;
        Ok(())
    }

    fn create(&mut self) -> Result<ClauseKind> {
        self.next += 1;
        self.commas(Self::pattern).map(ClauseKind::Create)
    }

    fn merge(&mut self) -> Result<ClauseKind> {
        self.next += 1;
        let depth = self.depth;
        let pattern = self.matched_pattern()?;
        self.depth = depth;
        if self.is(',') {
            return Err(self.error(self.at(), "MERGE takes one pattern; write a MERGE for each"));
        }
        let (mut on_create, mut on_match) = (Vec::new(), Vec::new());
        while self.eat("ON") {
            match self.eat_any(&["CREATE", "MATCH"]) {
                Some("CREATE") => on_create.extend(self.set()?),
                Some(_) => on_match.extend(self.set()?),
                None => return Err(self.unexpected("CREATE or MATCH")),
            }
        }
        Ok(ClauseKind::Merge {
            pattern,
            on_create,
            on_match,
        })
    }

    fn set(&mut self) -> Result<Vec<Update>> {
        self.expect("SET")?;
        self.commas(|parser| parser.update(true))
    }

    fn remove(&mut self) -> Result<ClauseKind> {
        self.next += 1;
        (self.commas(|parser| parser.update(false))).map(ClauseKind::Update)
    }

    /// An item of `SET`, or else of `REMOVE`.
    fn update(&mut self, sets: bool) -> Result<Update> {
        let mut target = self.expression_above(Precedence::Sign)?;
        let at = target.at;
        if self.eat("IS") {
            target = Expr::new(at, ExprKind::HasLabels(target, self.label_expression()?));
        }
        let (entity, key) = match *target.kind {
            ExprKind::Property(entity, key) => (entity, text_literal(at, key)),
            ExprKind::Index(entity, key) => (entity, key),
            ExprKind::HasLabels(node, labels) => {
                let names = (labels.names())
                    .ok_or_else(|| self.error(at, "expected plain labels, as in `n:A:B`"))?;
                return Ok(Update::Labels {
                    node,
                    labels: names.into_iter().map(str::to_owned).collect(),
                    adds: sets,
                });
            }
            ExprKind::Variable(_) if sets => {
                let adds = self.eat(('+', '='));
                if !adds {
                    self.expect('=')?;
                }
                return Ok(Update::Properties {
                    entity: target,
                    map: self.expression()?,
                    adds,
                });
            }
            _ => return Err(self.error(at, "expected a property or a label: `n.key` or `n:Label`")),
        };
        let value = match sets {
            true => self.expect('=').and_then(|()| self.expression())?,
            false => Expr::new(at, ExprKind::Literal(Value::Null)),
        };
        Ok(Update::Property { entity, key, value })
    }

    fn delete(&mut self) -> Result<ClauseKind> {
        let detaches = self.eat_any(&["DETACH", "NODETACH"]) == Some("DETACH");
        self.expect("DELETE")?;
        let targets = self.commas(Self::expression)?;
        Ok(ClauseKind::Delete { detaches, targets })
    }

    fn foreach(&mut self) -> Result<ClauseKind> {
        self.next += 1;
        self.expect('(')?;
        let (item, list) = self.iteration()?;
        self.expect('|')?;
        let clauses = self.nested(Self::clauses)?;
        self.expect(')')?;
        Ok(ClauseKind::Foreach(item, list, clauses))
    }

    fn load_csv(&mut self) -> Result<ClauseKind> {
        self.next += 1;
        self.descend()?;
        self.expect("CSV")?;
        let has_headers = self.eat_all(&["WITH", "HEADERS"]);
        self.expect("FROM")?;
        let url = self.expression()?;
        self.expect("AS")?;
        let row = self.variable()?;
        let delimiter = self.eat("FIELDTERMINATOR").then(|| {
            let at = self.at();
            (self.string()?.parse()).map_err(|_| self.error(at, "expected a single character"))
        });
        Ok(ClauseKind::LoadCsv(LoadCsv {
            has_headers,
            url,
            row,
            delimiter: delimiter.transpose()?,
        }))
    }

    fn call(&mut self) -> Result<ClauseKind> {
        let is_first = self.depth == 0;
        let is_optional = self.eat("OPTIONAL");
        self.next += 1;
        self.descend()?;
        match self.is('(') || self.is('{') {
            true => self.subquery(is_optional).map(ClauseKind::Subquery),
            false => (self.procedure_call(is_optional, is_first)).map(ClauseKind::Call),
        }
    }

    fn procedure_call(&mut self, is_optional: bool, is_first: bool) -> Result<Call> {
        let mut call = Call::of(self.dotted_name("a procedure, or `{`")?);
        call.is_optional = is_optional;
        if self.eat('(') {
            call.arguments = Some(self.commas_until(')', Self::expression)?);
        }
        if !self.eat("YIELD") {
            return Ok(call);
        }
        let at = self.at();
        call.yields_all = self.eat('*');
        if !call.yields_all {
            call.yields = self.commas(|parser| {
                let output = parser.variable()?;
                match parser.eat("AS") {
                    true => Ok((output.text, parser.variable()?)),
                    false => Ok((output.text.clone(), output)),
                }
            })?;
        }
        call.condition = self.expression_after("WHERE")?;
        if call.yields_all && !(is_first && matches!(self.kind(), Kind::End | Kind::Sign(b';'))) {
            let message = "`YIELD *` is only for a call on its own; name the outputs";
            return Err(self.error(at, message));
        }
        Ok(call)
    }

    fn subquery(&mut self, is_optional: bool) -> Result<Subquery> {
        let imports = self.eat('(').then(|| {
            let has_star = self.is_second(')') && self.eat('*');
            let names = self.commas_until(')', Self::variable);
            names.map(|names| Imports { has_star, names })
        });
        let imports = imports.transpose()?;
        self.expect('{')?;
        let query = self.nested(Self::query)?;
        self.expect('}')?;
        Ok(Subquery {
            is_optional,
            imports,
            query,
            batch_rows: self.eat("IN").then(|| self.batch_rows()).transpose()?,
        })
    }

    /// What follows `CALL { } IN`. There is one writer, so concurrent transactions run in turn.
    fn batch_rows(&mut self) -> Result<Expr> {
        if !self.is("TRANSACTIONS") && !self.eat("CONCURRENT") {
            self.expression()?;
            self.expect("CONCURRENT")?;
        }
        self.expect("TRANSACTIONS")?;
        let mut rows = Expr::new(self.at(), ExprKind::Literal(Value::Int(BATCH_ROWS_DEFAULT)));
        if self.eat("OF") {
            rows = self.expression()?;
            (self.eat_any(&["ROWS", "ROW"])).ok_or_else(|| self.unexpected("ROWS"))?;
        }
        self.eat_all(&["ON", "ERROR", "FAIL"]);
        match () {
            () if self.is("ON") => Err(self.unsupported("ON ERROR with anything but FAIL")),
            () if self.is("REPORT") => Err(self.unsupported("REPORT STATUS")),
            () => Ok(rows),
        }
    }
}

impl Labels {
    /// The labels, if it just lists some that must all be there.
    pub(crate) fn names(&self) -> Option<Vec<&str>> {
        match self {
            Self::Name(name) => Some(vec![name]),
            Self::All(all) => Some(
                all.iter()
                    .map(Self::names)
                    .collect::<Option<Vec<_>>>()?
                    .concat(),
            ),
            _ => None,
        }
    }
}
