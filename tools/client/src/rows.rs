//! A cursor as an iterator.

use std::fmt::Debug;
use std::vec;

use crate::{Client, Error, Reply, Result, Servers, Value, quote_bytes};

/// What pages are fetched from.
pub(crate) trait Caller: Debug + Send {
    fn call(&mut self, request: &[u8]) -> Result<Reply>;
}

impl Caller for Client {
    fn call(&mut self, request: &[u8]) -> Result<Reply> {
        self.call(request)
    }
}

impl Caller for Servers {
    fn call(&mut self, request: &[u8]) -> Result<Reply> {
        self.call(request)
    }
}

/// The matches of a read, each as the list of its result items. It ends after its first error.
#[derive(Debug)]
pub struct Rows<'a> {
    client: &'a mut dyn Caller,
    /// The request, up to the value of its cursor.
    request: Vec<u8>,
    /// That value for the next page, if there is one.
    cursor: Option<Vec<u8>>,
    page: vec::IntoIter<Value>,
}

impl<'a> Rows<'a> {
    pub(crate) fn new(client: &'a mut dyn Caller, clauses: &[u8], row: &str) -> Self {
        let request = [
            format!("read (result=(cursor ({row})) ").as_bytes(),
            clauses,
            b" cursor=",
        ]
        .concat();
        Self {
            client,
            request,
            cursor: Some(b"null".into()),
            page: Vec::new().into_iter(),
        }
    }

    fn fetch(&mut self, cursor: &[u8]) -> Result<()> {
        let reply = match self.client.call(&[&self.request, cursor, b")"].concat()) {
            Err(error) if error.label() == Some("EMPTY") => return Ok(()),
            reply => reply?,
        };
        if let Value::List(items) = reply.value()? {
            self.page = items.into_iter();
            if let Some(Value::Text(cursor)) = self.page.next() {
                self.cursor = (cursor != b"null:").then(|| quote_bytes(&cursor));
                return Ok(());
            }
        }
        Err(Error::unexpected(reply.line()))
    }
}

impl Iterator for Rows<'_> {
    type Item = Result<Vec<Value>>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.page.next() {
                Some(Value::List(row)) => return Some(Ok(row)),
                Some(item) => return Some(Ok(vec![item])),
                None => {}
            }
            let cursor = self.cursor.take()?;
            if let Err(error) = self.fetch(&cursor) {
                self.page = Vec::new().into_iter();
                return Some(Err(error));
            }
        }
    }
}
