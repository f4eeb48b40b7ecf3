//! The rules of variables, checked once the whole tree is there.
//!
//! In its own template a variable stands for its pattern; to an ancestor it is a finished value.
//! A variable's name is a slice of the request, which gives an error its place.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::parser::{Parser, Violation};
use super::pattern::{CONSTANT_SORT_KEY, NESTED_SORT_KEY, Shape, for_each_item};
use gquery_primitives::diagnostic::excerpt;
use gquery_primitives::tree::{Clause, Pattern, SortKey, Template};
use gquery_primitives::{Error, Label, Result};

/// The longest chain of variables that stand for each other in one template.
const CHAIN_VARIABLES_MAX: usize = 64;

/// The most items that all uses of variables in a request expand to. Without a bound, each
/// assignment could double them.
const SUBSTITUTED_ITEMS_MAX: u64 = 1 << 20;

type Name<'a> = &'a [u8];
type Names<'a> = SmallVec<[Name<'a>; 4]>;
type Assignments<'t, 'a> = SmallVec<[(Name<'a>, &'t Pattern<'a>); 4]>;

/// Up to this many variables are searched in a list, which spares most requests a hash table.
const FEW_VARIABLES: usize = 4;

impl<'a> Parser<'a> {
    pub(super) fn check_variables(&self, template: &mut Template<'a>) -> Result<()> {
        let mut checker = Checker {
            parser: self,
            first_variables: SmallVec::new(),
            more_variables: HashMap::default(),
            templates: 0,
            substituted_items: 0,
        };
        checker.template(template)
    }

    fn offset_of(&self, name: Name) -> usize {
        name.as_ptr().addr() - self.text.as_ptr().addr() - 1
    }

    fn misused(&self, name: Name, label: Label, complaint: &str) -> Error {
        let offset = self.offset_of(name);
        let variable = excerpt(&self.text[offset..=offset + name.len()]);
        self.error_at(offset, label, format_args!("{variable} {complaint}"))
    }

    fn misplaced(&self, name: Name, (label, rule): Violation) -> Error {
        self.misused(
            name,
            label,
            &format!("stands for its pattern here, and {rule}"),
        )
    }
}

/// Walks the tree from the top. A template is *open* while the walk is inside it.
struct Checker<'p, 'a> {
    parser: &'p Parser<'a>,
    first_variables: SmallVec<[(Name<'a>, Variable); FEW_VARIABLES]>,
    more_variables: HashMap<Name<'a>, Variable>,
    /// The number of templates entered.
    templates: usize,
    substituted_items: u64,
}

#[derive(Default)]
struct Variable {
    /// Its uses in open templates.
    uses: usize,
    /// Whether an open template assigns it, outside the branches that the walk is not in.
    is_assigned: bool,
    /// The value of [`Checker::templates`] at its last assignment.
    assigned_at: usize,
}

impl<'a> Checker<'_, 'a> {
    fn variable(&mut self, name: Name<'a>) -> &mut Variable {
        let first = &mut self.first_variables;
        let index = first
            .iter()
            .position(|(known, _)| *known == name)
            .unwrap_or(first.len());
        if index == FEW_VARIABLES {
            return self.more_variables.entry(name).or_default();
        } else if index == first.len() {
            first.push((name, Variable::default()));
        }
        &mut first[index].1
    }

    fn template(&mut self, template: &mut Template<'a>) -> Result<()> {
        self.templates += 1;
        let entered_at = self.templates;
        let uses = self.substitute(template)?;
        for name in &uses {
            self.variable(name).uses += 1;
        }
        self.conjunction(&mut template.clauses)?;
        for &name in &uses {
            let variable = self.variable(name);
            variable.uses -= 1;
            if variable.assigned_at < entered_at {
                return Err(self.parser.misused(
                    name,
                    Label::Syntax,
                    "is not assigned in this template or inside it",
                ));
            }
        }
        Ok(())
    }

    fn conjunction(&mut self, clauses: &mut [Clause<'a>]) -> Result<()> {
        assignments(clauses).try_for_each(|(name, _)| self.assign(name))?;
        for clause in &mut *clauses {
            match clause {
                Clause::Sub(_, template) => self.template(template)?,
                Clause::Any(branches) => branches
                    .iter_mut()
                    .try_for_each(|branch| self.conjunction(branch))?,
                _ => {}
            }
        }
        assignments(clauses).for_each(|(name, _)| self.variable(name).is_assigned = false);
        Ok(())
    }

    fn assign(&mut self, name: Name<'a>) -> Result<()> {
        let assigned_at = self.templates;
        let variable = self.variable(name);
        let complaint = if variable.is_assigned {
            "is assigned already, in this template or in one around it"
        } else if variable.uses == 0 {
            "is not used in this template or in one around it"
        } else {
            (variable.is_assigned, variable.assigned_at) = (true, assigned_at);
            return Ok(());
        };
        Err(self.parser.misused(name, Label::Syntax, complaint))
    }

    /// Checks what a template's patterns become by its own assignments, and lists their variables.
    #[inline(never)]
    fn substitute(&mut self, template: &mut Template<'a>) -> Result<Names<'a>> {
        let mut assigned = Assignments::new();
        collect_assignments(&template.clauses, &mut assigned);
        let mut uses = Names::new();
        let keys = template.sort.iter().map(|key| &key.by);
        for pattern in assigned
            .iter()
            .map(|&(_, pattern)| pattern)
            .chain(&template.result)
            .chain(keys)
        {
            collect_variables(pattern, &mut uses);
        }
        if assigned.is_empty() || uses.is_empty() {
            return Ok(uses);
        }
        let mut scope = Scope::new(self.parser, &assigned);
        for &(name, _) in &assigned {
            scope.resolve(name, 0)?;
        }
        if let Some(result) = &template.result {
            scope.shape(result)?;
        }
        for &name in &uses {
            self.substituted_items = self
                .substituted_items
                .saturating_add(scope.shape_of(name).items);
            if self.substituted_items > SUBSTITUTED_ITEMS_MAX {
                let complaint = format!(
                    "takes the patterns beyond the {SUBSTITUTED_ITEMS_MAX} items that variables may expand to"
                );
                return Err(self.parser.misused(name, Label::TooBig, &complaint));
            }
        }
        scope.flatten_sort(&mut template.sort)?;
        Ok(uses)
    }
}

fn assignments<'t, 'a>(
    clauses: &'t [Clause<'a>],
) -> impl Iterator<Item = (Name<'a>, &'t Pattern<'a>)> {
    clauses.iter().filter_map(|clause| match clause {
        Clause::Assign(name, pattern) => Some((*name, pattern)),
        _ => None,
    })
}

/// Collects the assignments of one template, those in its branches included.
fn collect_assignments<'t, 'a>(clauses: &'t [Clause<'a>], found: &mut Assignments<'t, 'a>) {
    found.extend(assignments(clauses));
    for clause in clauses {
        if let Clause::Any(branches) = clause {
            branches
                .iter()
                .for_each(|branch| collect_assignments(branch, found));
        }
    }
}

fn collect_variables<'a>(pattern: &Pattern<'a>, found: &mut Names<'a>) {
    for_each_item(pattern, &mut |item| {
        if let Pattern::Variable(name) = item {
            found.push(name);
        }
    });
}

/// The variables that one template assigns.
struct Scope<'t, 'a> {
    parser: &'t Parser<'a>,
    /// Several patterns come from several branches.
    patterns: HashMap<Name<'a>, Vec<&'t Pattern<'a>>>,
    /// Each one's shape and the length of its chain; `None` while they are being worked out.
    resolved: HashMap<Name<'a>, Option<(Shape, usize)>>,
}

impl<'t, 'a> Scope<'t, 'a> {
    fn new(parser: &'t Parser<'a>, assigned: &[(Name<'a>, &'t Pattern<'a>)]) -> Self {
        let mut patterns = HashMap::<_, Vec<_>>::default();
        for &(name, pattern) in assigned {
            patterns.entry(name).or_default().push(pattern);
        }
        Self {
            parser,
            patterns,
            resolved: HashMap::default(),
        }
    }

    /// Works out the shape of a variable that `above` others lead to, and gives its chain's length.
    fn resolve(&mut self, name: Name<'a>, above: usize) -> Result<usize> {
        let known_chain = match self.resolved.get(name) {
            Some(Some((_, chain))) => Some(*chain),
            Some(None) => {
                return Err(self
                    .parser
                    .misused(name, Label::Syntax, "is defined by itself"));
            }
            None if self.patterns.contains_key(name) => None,
            None => return Ok(0),
        };
        if above + known_chain.unwrap_or(1) > CHAIN_VARIABLES_MAX {
            let complaint = format!("is in a chain of more than {CHAIN_VARIABLES_MAX} variables");
            return Err(self.parser.misused(name, Label::TooBig, &complaint));
        }
        if let Some(chain) = known_chain {
            return Ok(chain);
        }
        self.resolved.insert(name, None);
        let (mut shape, mut chain) = (Shape::default(), 1);
        for pattern in self.patterns[name].clone() {
            let mut uses = Names::new();
            collect_variables(pattern, &mut uses);
            for used in uses {
                chain = chain.max(1 + self.resolve(used, above + 1)?);
            }
            shape = shape.widen(self.shape(pattern)?);
        }
        self.resolved.insert(name, Some((shape, chain)));
        Ok(chain)
    }

    /// A variable from a subtemplate is one item, whatever is in it.
    fn shape_of(&self, name: Name<'a>) -> Shape {
        self.resolved
            .get(name)
            .copied()
            .flatten()
            .map_or(Shape::SCALAR, |(shape, _)| shape)
    }

    /// The pattern passed while its variables were taken for scalars, so a fault is one of theirs.
    fn shape(&self, pattern: &Pattern<'a>) -> Result<Shape> {
        let suspect = std::cell::Cell::new(None);
        let shape_of = |name| {
            let shape = self.shape_of(name);
            if !shape.is_plain() {
                suspect.set(Some(name));
            }
            shape
        };
        Shape::of(pattern, &shape_of).map_err(|violation| match suspect.get() {
            Some(name) => self.parser.misplaced(name, violation),
            None => Error::new(violation.0, violation.1),
        })
    }

    /// What a pattern stands for, as far as that does not depend on a branch.
    fn follow(&self, mut pattern: &'t Pattern<'a>) -> &'t Pattern<'a> {
        while let Pattern::Variable(name) = pattern
            && let Some(&[only]) = self.patterns.get(name).map(Vec::as_slice)
        {
            pattern = only;
        }
        pattern
    }

    /// Turns `sort=$keys $keys=(a b)` into `sort=(a b)`, and checks the keys that variables give.
    fn flatten_sort(&self, sort: &mut Vec<SortKey<'a>>) -> Result<()> {
        if let [
            SortKey {
                by: by @ Pattern::Variable(name),
                comparator,
                ..
            },
        ] = sort.as_slice()
            && self
                .parser
                .bare_sort_keys
                .binary_search(&self.parser.offset_of(name))
                .is_ok()
            && let Pattern::List(items) = self.follow(by)
        {
            items
                .iter()
                .try_for_each(|item| self.check_key(name, item))?;
            let key = |by: &Pattern<'a>| SortKey {
                by: by.clone(),
                descending: false,
                comparator: *comparator,
            };
            *sort = items.iter().map(key).collect();
            return Ok(());
        }
        sort.iter().try_for_each(|key| match key.by {
            Pattern::Variable(name) => self.check_key(name, &key.by),
            _ => Ok(()),
        })
    }

    /// Literals pass, since branches assign them to rank their matches.
    fn check_key(&self, name: Name<'a>, key: &Pattern<'a>) -> Result<()> {
        let violation = match self.shape(key)? {
            shape if shape.is_plain() => return Ok(()),
            shape if shape.levels == 0 => CONSTANT_SORT_KEY,
            _ => NESTED_SORT_KEY,
        };
        Err(self.parser.misplaced(name, violation))
    }
}
