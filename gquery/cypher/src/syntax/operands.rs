//! What operators apply to: literals, variables, maps, calls and `CASE`.

use gquery_graph::Value;
use gquery_primitives::Result;

use super::lexer::Kind;
use super::literals::text_literal;
use super::parser::{Parser, unquoted};
use super::{Aggregate, Expr, ExprKind, Operator, Quantifier, SubqueryKind};

/// The words that most often follow a whole expression.
const AFTER_EXPRESSION: &str = "AS AND OR IS IN WHERE ORDER SKIP LIMIT UNION MATCH OPTIONAL UNWIND \
    WITH RETURN CALL CREATE MERGE SET REMOVE DELETE DETACH FOREACH";

impl Aggregate {
    /// Each with its usual spelling.
    pub(crate) const ALL: [(&str, Self); 10] = [
        ("count", Self::Count),
        ("sum", Self::Sum),
        ("avg", Self::Avg),
        ("min", Self::Min),
        ("max", Self::Max),
        ("collect", Self::Collect),
        ("stDev", Self::StDev),
        ("stDevP", Self::StDevP),
        ("percentileCont", Self::PercentileCont),
        ("percentileDisc", Self::PercentileDisc),
    ];
}

impl Parser<'_> {
    pub(super) fn operand(&mut self) -> Result<Expr> {
        let at = self.at();
        let kind = match self.kind() {
            Kind::Word | Kind::Quoted => self.named_operand(),
            Kind::Number => self.number(false).map(ExprKind::Literal),
            Kind::Text => return Ok(text_literal(at, self.string()?)),
            Kind::Parameter => {
                self.next += 1;
                let name = unquoted(&self.spelling(self.next - 1)[1..]);
                Ok(ExprKind::Parameter(name))
            }
            Kind::Sign(b'(') if self.is_hop_at(self.next) => self.pattern_predicate(),
            Kind::Sign(b'(') => {
                self.next += 1;
                let inner = self.expression()?;
                return self.expect(')').map(|()| inner);
            }
            Kind::Sign(b'[') => self.bracketed(),
            Kind::Sign(b'{') => self.map(),
            _ => Err(self.unexpected("an expression")),
        };
        Ok(Expr::new(at, kind?))
    }

    /// The value of the token at `index`, if it is `true`, `false` or `null`.
    pub(super) fn constant_at(&self, index: usize) -> Option<Value<'static>> {
        match () {
            () if self.is_at(index, "NULL") => Some(Value::Null),
            () if self.is_at(index, "TRUE") => Some(Value::Bool(true)),
            () if self.is_at(index, "FALSE") => Some(Value::Bool(false)),
            () => None,
        }
    }

    fn named_operand(&mut self) -> Result<ExprKind> {
        if let Some(constant) = self.constant_at(self.next) {
            self.next += 1;
            return Ok(ExprKind::Literal(constant));
        } else if self.is("CASE") && !self.is_case_a_variable() {
            self.next += 1;
            return self.case();
        } else if self.is_second('{') {
            return match self.eat_any(&["EXISTS", "COUNT", "COLLECT"]) {
                Some("EXISTS") => self.subquery_expression(SubqueryKind::Exists),
                Some("COUNT") => self.subquery_expression(SubqueryKind::Count),
                Some(_) => self.subquery_expression(SubqueryKind::Collect),
                None => self.nested(Self::map_projection),
            };
        }
        let mut after = self.next + 1;
        while self.is_at(after, '.') && self.is_name_at(after + 1) {
            after += 2;
        }
        if self.is_at(after, '(') {
            return self.call_expression();
        }
        self.last_variable = Some(self.next);
        self.name("a variable").map(ExprKind::Variable)
    }

    /// Whether the `case` that comes next names a variable, as in `WITH case WHERE case.id = 1`.
    /// It does if what follows can start neither the subject of a `CASE` nor its first branch.
    fn is_case_a_variable(&self) -> bool {
        let (second, third) = (self.next + 1, self.next + 2);
        let is_any = |index, words: &str| words.split(' ').any(|word| self.is_at(index, word));
        match self.token(second).kind {
            Kind::Sign(b'{') => self.is_at(third, '.'),
            Kind::Sign(sign) => !b"([+-".contains(&sign),
            Kind::Signs(..) | Kind::End => true,
            // That word may itself be a variable, as in `CASE order.state` or `CASE limit WHEN`.
            Kind::Word if is_any(second, AFTER_EXPRESSION) => match self.token(third).kind {
                Kind::Sign(b'(' | b'{') => true,
                Kind::Sign(b'[') => is_any(second, "UNWIND IN"),
                Kind::Sign(b'*') => is_any(second, "WITH RETURN"),
                Kind::Sign(_) | Kind::Signs(..) => false,
                _ => !is_any(third, "WHEN IS IN"),
            },
            _ => false,
        }
    }

    fn map(&mut self) -> Result<ExprKind> {
        let at = self.at();
        self.next += 1;
        if self.is_name_at(self.next) && self.is_second('}') {
            let message = "a map holds `key: value`, and a parameter is written `$name`";
            return Err(self.error(at, message));
        }
        let entries = self.commas_until('}', |parser| {
            let key = parser.name("a key, which is a name without quotes")?;
            parser.expect(':')?;
            Ok((key, parser.expression()?))
        });
        entries.map(ExprKind::Map)
    }

    fn map_projection(&mut self) -> Result<ExprKind> {
        let variable = self.variable()?;
        let size = variable.text.len();
        let of = Expr::new(variable.at, ExprKind::Variable(variable.text));
        self.next += 1;
        let entries = self.commas_until('}', |parser| {
            let at = parser.at();
            let is_property = parser.eat('.');
            if is_property && parser.eat('*') {
                return Ok(None);
            }
            let key = parser.name("`.key`, `key: value`, a variable or `.*`")?;
            let value = if is_property {
                Expr::new(at, ExprKind::Property(parser.copy(&of, size)?, key.clone()))
            } else if parser.eat(':') {
                parser.expression()?
            } else {
                Expr::new(at, ExprKind::Variable(key.clone()))
            };
            Ok(Some((key, value)))
        })?;
        Ok(ExprKind::MapProjection {
            of,
            has_all: entries.iter().any(Option::is_none),
            entries: entries.into_iter().flatten().collect(),
        })
    }

    /// A function, an aggregate, or a form that only looks like one.
    fn call_expression(&mut self) -> Result<ExprKind> {
        if self.is_shortest_path() {
            return self.shortest_path_expression();
        }
        let at = self.at();
        let mut name = self.dotted_name("a function")?;
        name.make_ascii_lowercase();
        self.expect('(')?;
        match name.as_str() {
            "all" => self.nested(|it| it.quantifier(Quantifier::All)),
            "any" => self.nested(|it| it.quantifier(Quantifier::Any)),
            "none" => self.nested(|it| it.quantifier(Quantifier::None)),
            "single" => self.nested(|it| it.quantifier(Quantifier::Single)),
            "reduce" => self.nested(Self::reduce),
            "trim" => self.trim(),
            "normalize" => {
                (self.commas_until(')', Self::normal_form)).map(|all| ExprKind::Function(name, all))
            }
            "filter" | "extract" => {
                let fix = "write `[x IN list WHERE condition | result]`";
                Err(self.error(at, format!("{name}() is not supported; {fix}")))
            }
            _ => match (Aggregate::ALL.iter()).find(|known| known.0.eq_ignore_ascii_case(&name)) {
                Some(&(_, function)) => self.aggregate(function),
                None if self.is("DISTINCT") && !self.is_second(')') => {
                    let message = format!("DISTINCT needs an aggregate, and {name}() is none");
                    Err(self.error(at, message))
                }
                None => (self.commas_until(')', Self::expression))
                    .map(|arguments| ExprKind::Function(name, arguments)),
            },
        }
    }

    fn aggregate(&mut self, function: Aggregate) -> Result<ExprKind> {
        let is_distinct = !self.is_second(')') && self.eat("DISTINCT");
        let arguments = match function == Aggregate::Count && !is_distinct && self.eat('*') {
            true => Vec::new(),
            false => self.commas(Self::expression)?,
        };
        self.expect(')')?;
        Ok(ExprKind::Aggregate {
            function,
            is_distinct,
            arguments,
        })
    }

    /// An argument of `normalize`, which may be a keyword.
    fn normal_form(&mut self) -> Result<Expr> {
        let at = self.at();
        if self.is_second(')')
            && let Some(form) = self.eat_any(&["NFC", "NFD", "NFKC", "NFKD"])
        {
            return Ok(text_literal(at, form));
        }
        self.expression()
    }

    /// `trim([[BOTH | LEADING | TRAILING] [characters] FROM] text)`.
    fn trim(&mut self) -> Result<ExprKind> {
        let side = match self.is_second(')') || self.is_second('.') {
            true => None,
            false => self.eat_any(&["BOTH", "LEADING", "TRAILING"]),
        };
        let mut arguments = Vec::new();
        if !self.is("FROM") || self.is_second(')') || self.is_second('.') {
            arguments.push(self.expression()?);
        }
        if self.eat("FROM") {
            arguments.insert(0, self.expression()?);
        }
        self.expect(')')?;
        let name = match side {
            Some("LEADING") => "ltrim",
            Some("TRAILING") => "rtrim",
            _ if arguments.len() > 1 => "btrim",
            _ => "trim",
        };
        Ok(ExprKind::Function(name.to_owned(), arguments))
    }

    fn case(&mut self) -> Result<ExprKind> {
        let (depth, start) = (self.depth, self.progress());
        // Room for the comparisons that may be written out.
        self.depth += 2;
        let subject = (!self.is("WHEN")).then(|| self.expression()).transpose()?;
        let size = self.progress() - start;
        // For each branch, its alternatives, and whether each is a test rather than a value.
        let mut branches = Vec::new();
        while self.eat("WHEN") {
            let alternatives = match &subject {
                Some(subject) => self.commas(|parser| match parser.test_of(subject, size)? {
                    Some(test) => Ok((test, true)),
                    None => Ok((parser.expression()?, false)),
                })?,
                None => vec![(self.expression()?, false)],
            };
            self.expect("THEN")?;
            branches.push((alternatives, self.expression()?));
        }
        if branches.is_empty() {
            return Err(self.unexpected("WHEN"));
        }
        let otherwise = self.expression_after("ELSE")?;
        self.expect("END")?;
        self.depth = depth;
        self.written_out_case(subject, size, branches, otherwise)
    }

    /// Unless each branch has one plain value, turns `CASE x WHEN 1, > 5` into
    /// `CASE WHEN x = 1 OR x > 5`.
    fn written_out_case(
        &mut self,
        mut subject: Option<Expr>,
        subject_size: usize,
        written: Vec<(Vec<(Expr, bool)>, Expr)>,
        otherwise: Option<Expr>,
    ) -> Result<ExprKind> {
        let is_plain = (written.iter()).all(|branch| matches!(branch.0[..], [(_, false)]));
        let compared = subject.take_if(|_| !is_plain);
        let mut branches = Vec::new();
        for (alternatives, result) in written {
            let mut tests = Vec::new();
            for (expr, is_test) in alternatives {
                tests.push(match &compared {
                    Some(subject) if !is_test => {
                        let subject = self.copy(subject, subject_size)?;
                        Expr::new(expr.at, ExprKind::Binary(Operator::Equal, subject, expr))
                    }
                    _ => expr,
                });
            }
            let test = match tests.len() {
                1 => tests.remove(0),
                _ => Expr::new(tests[0].at, ExprKind::Or(tests)),
            };
            branches.push((test, result));
        }
        Ok(ExprKind::Case {
            subject,
            branches,
            otherwise,
        })
    }
}
