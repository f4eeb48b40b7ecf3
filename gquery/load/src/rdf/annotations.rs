//! RDF 1.2 in Turtle, by way of RDF 1.1.
//!
//! `oxttl` can read it, but only by a feature of `oxrdf` that would also turn the SPARQL parser to
//! 1.2. So each new token is replaced by old syntax on its way into the parser, and the triples that
//! this yields are turned into reifications on the way out:
//!
//! | Written | Parsed as |
//! |---|---|
//! | `s p o {| k v |}` | `s p o , <ABOUT> , [ <BLOCK> () ; k v ]` |
//! | `s p o ~ r` | `s p o , <TILDE> , r` |
//! | `<< s p o >>` | `[ <REIFIED> s ; p o ]` |
//! | `<<( s p o )>>` | `[ <TERM> s ; p o ]` |

use foldhash::HashMap;
use oxrdf::{NamedOrBlankNode, Quad, Term};

use super::quads::{REIFIES, Restore, reifier_of};
use super::scanner::Token;
use crate::batch::Batch;

const ABOUT: &str = "x-graphd:about";
const BLOCK: &str = "x-graphd:block";
const TILDE: &str = "x-graphd:tilde";
const REIFIED: &str = "x-graphd:reified";
const TERM: &str = "x-graphd:term";

pub(super) const TERM_OUT_OF_PLACE: &str = "a triple term can only be the object of rdf:reifies";

/// What the parser gets for `token`, which the text `rest` follows.
pub(super) fn replacement(token: Token, rest: &[u8]) -> String {
    let is_named = !(rest.trim_ascii_start().first()).is_some_and(|it| b"{|}~.,;]>".contains(it));
    match token {
        Token::OpenBlock => format!(" ,<{ABOUT}>,[<{BLOCK}>();"),
        Token::Tilde if is_named => format!(" ,<{TILDE}>,"),
        Token::Tilde => format!(" ,<{TILDE}>,[]"),
        Token::OpenReified => format!(" [<{REIFIED}>"),
        Token::OpenTerm => format!(" [<{TERM}>"),
        // Two triples that one token completes come out in reverse, which the `;` avoids.
        Token::CloseBlock | Token::CloseReified | Token::CloseTerm => " ;]".into(),
    }
}

/// Takes the parser's quads in order.
#[derive(Default)]
pub(super) struct Annotations {
    /// Whether any token has been replaced.
    pub(super) is_active: bool,
    /// The triple that an annotation would be about.
    last: Option<Quad>,
    /// It may be this one instead, if its object was `[ ... ]`.
    before_last: Option<Quad>,
    /// Its reifier, if a `~` has just given it one.
    named: Option<NamedOrBlankNode>,
    expected: Expected,
    /// The blocks that are open, each as its node and its triple.
    blocks: Vec<(Term, Quad)>,
    /// The reifiers that the nodes of blocks and of `<< >>` stand for.
    aliases: HashMap<Term, NamedOrBlankNode>,
    /// The node and the triple of the last `<<( )>>`, until it is used.
    term: Option<(Term, Quad)>,
}

/// What the next quad completes.
#[derive(Default)]
enum Expected {
    #[default]
    Nothing,
    /// The predicate and object that follow this subject. With `is_term`, of `<<( )>>`.
    Rest {
        subject: NamedOrBlankNode,
        is_term: bool,
    },
    /// Perhaps a `~` inside the `<< >>` that this node stands for.
    Tilde(Term),
    /// The reifier after a `~`, which is inside such a node or else after a triple.
    Reifier(Option<Term>),
}

impl Annotations {
    #[inline]
    pub(super) fn push(
        &mut self,
        quad: Quad,
        batch: &mut Batch,
        restore: impl Restore,
    ) -> Result<(), &'static str> {
        if !self.is_active {
            batch.push_quad(self.note(quad), restore);
            return Ok(());
        }
        let is_marked = |mark| matches!(&quad.object, Term::NamedNode(iri) if iri.as_str() == mark);
        let (is_tilde, is_about) = (is_marked(TILDE), is_marked(ABOUT));
        let (node, named) = (Term::from(quad.subject.clone()), self.named.take());
        let mut reify = |reifier: &NamedOrBlankNode, triple: &Quad| {
            batch.push_reification(reifier, triple, restore)
        };
        match std::mem::take(&mut self.expected) {
            Expected::Rest {
                subject,
                is_term: true,
            } => self.term = Some((node, Quad { subject, ..quad })),
            Expected::Rest { subject, .. } => {
                self.last = Some(Quad { subject, ..quad });
                self.expected = Expected::Tilde(node);
            }
            Expected::Tilde(inside) if is_tilde && inside == node => {
                self.expected = Expected::Reifier(Some(inside))
            }
            Expected::Tilde(inside) => {
                let reifier = reifier_of(self.triple()?);
                reify(&reifier, self.triple()?);
                self.aliases.insert(inside, reifier);
                return self.push(quad, batch, restore);
            }
            Expected::Reifier(inside) => {
                let reifier = resource(quad.object)?;
                reify(&reifier, self.triple()?);
                match inside {
                    Some(inside) => drop(self.aliases.insert(inside, reifier)),
                    None => self.named = Some(reifier),
                }
            }
            Expected::Nothing if is_tilde => {
                self.choose_triple(&quad)?;
                self.expected = Expected::Reifier(None);
            }
            Expected::Nothing if is_about => {
                self.choose_triple(&quad)?;
                self.named = named;
            }
            Expected::Nothing => match quad.predicate.as_str() {
                marker @ (REIFIED | TERM) => {
                    let (is_term, subject) = (marker == TERM, resource(quad.object)?);
                    self.expected = Expected::Rest { subject, is_term };
                }
                BLOCK => {
                    match named {
                        Some(reifier) => drop(self.aliases.insert(node.clone(), reifier)),
                        None => reify(&quad.subject, self.triple()?),
                    }
                    self.blocks.push((node, self.triple()?.clone()));
                }
                _ => self.push_ordinary(quad, batch, restore)?,
            },
        }
        Ok(())
    }

    fn push_ordinary(
        &mut self,
        mut quad: Quad,
        batch: &mut Batch,
        restore: impl Restore,
    ) -> Result<(), &'static str> {
        if let Some((node, triple)) = self.blocks.pop_if(|(node, _)| *node == quad.object) {
            self.aliases.remove(&node);
            self.last = Some(triple);
            return Ok(());
        }
        if let Some(reifier) = self.aliases.get(&Term::from(quad.subject.clone())) {
            quad.subject = reifier.clone();
        }
        if let Some(reifier) = self.aliases.get(&quad.object) {
            quad.object = reifier.clone().into();
        }
        match self.term.take() {
            Some((node, triple)) if node == quad.object && quad.predicate.as_str() == REIFIES => {
                batch.push_reification(&quad.subject, &triple, restore);
            }
            Some(_) => return Err(TERM_OUT_OF_PLACE),
            None => batch.push_quad(self.note(quad), restore),
        }
        Ok(())
    }

    #[inline]
    fn note(&mut self, quad: Quad) -> &Quad {
        self.before_last = self.last.take();
        self.last.insert(quad)
    }

    /// Makes the last triple the one with the subject and predicate of `mark`.
    fn choose_triple(&mut self, mark: &Quad) -> Result<(), &'static str> {
        let fits = |it: &Quad| (&it.subject, &it.predicate) == (&mark.subject, &mark.predicate);
        let mut recent = [self.last.take(), self.before_last.take()]
            .into_iter()
            .flatten();
        self.last = Some(
            recent
                .find(fits)
                .ok_or("a triple whose object is a list cannot be annotated")?,
        );
        Ok(())
    }

    fn triple(&self) -> Result<&Quad, &'static str> {
        self.last.as_ref().ok_or("an annotation follows a triple")
    }
}

fn resource(term: Term) -> Result<NamedOrBlankNode, &'static str> {
    match term {
        Term::NamedNode(iri) => Ok(iri.into()),
        Term::BlankNode(blank) => Ok(blank.into()),
        Term::Literal(_) => Err("a literal can be neither a subject nor a reifier"),
    }
}
