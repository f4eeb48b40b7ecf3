//! A function as a test of values that come from elsewhere.

use super::comparison::{Comparison, Constant, Relation};
use super::senseless;
use crate::syntax::{Argument, Attribute, Function};
use gquery_graph::schema::Kind;
use gquery_primitives::tree::{Count, Operator};
use gquery_primitives::{Meter, Result};

/// What a function asks of a literal.
pub struct Test<'a> {
    kind: Kind,
    comparison: Comparison<'a>,
}

impl<'a> Test<'a> {
    /// For a comparison or a search on `attribute`, which is `declared` so, or else has `held` that.
    pub fn new(
        function: &'a Function<'a>,
        attribute: &Attribute,
        declared: Option<Kind>,
        held: Kind,
    ) -> Result<Self> {
        let (kind, comparison) = if let Function::Search(_, search, text) = function {
            let test = search.test(text, attribute.languages, &mut Meter::unlimited())?;
            (Kind::String, Comparison::passing(test))
        } else {
            let relation = relation(function)?;
            let declared = declared.filter(|&kind| kind != Kind::Default);
            let kind = relation.kind(attribute, declared, held)?;
            (kind, Comparison::new(kind, relation))
        };
        Ok(Self { kind, comparison })
    }

    /// The counts that a comparison admits.
    pub fn counts(function: &Function) -> Result<Vec<Count>> {
        relation(function)?.counts()
    }

    /// What it compares values as.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Whether a literal with this text passes.
    pub fn passes(&self, text: &[u8]) -> bool {
        self.comparison.passes(text)
    }
}

fn relation<'a>(function: &'a Function<'a>) -> Result<Relation<'a>> {
    let mut terms = Vec::new();
    match function {
        Function::Equal(_, arguments) => {
            terms.extend(arguments.iter().map(|it| (Operator::Equal, it)));
        }
        Function::Within(_, lower, upper) => {
            terms.extend(Relation::sides(lower, upper));
        }
        _ => return Err(senseless("this function compares nothing".into())),
    }
    let constant = |(operator, argument): (Operator, &'a Argument)| {
        let variable = || senseless("only a server compares with a variable".into());
        Ok((operator, Constant::of(argument).ok_or_else(variable)?))
    };
    Ok(Relation {
        is_any: matches!(function, Function::Equal(..)),
        terms: terms.into_iter().map(constant).collect::<Result<_>>()?,
    })
}
