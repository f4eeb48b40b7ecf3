//! Dumps: the log as text, a chunk at a time.

use gindex::{Horizon, Id, Linkage, Snapshot};

use super::print;
use super::request::DumpRange;
use gquery_primitives::{Error, Label, Meter, Result};

/// A chunk ends with the record that takes it to this size.
const CHUNK_BYTES: usize = 256 << 10;

/// What printing a record costs, in the meter's steps.
const RECORD_STEPS: i64 = 16;

/// The part of a dump that is yet to be printed. All of it comes from one snapshot.
pub struct Dump {
    snapshot: Snapshot,
    next: Id,
    end: Horizon,
}

impl Dump {
    /// Appends the header and the first chunk, and gives the rest if there is any.
    pub fn start(
        snapshot: Snapshot,
        range: DumpRange,
        meter: &mut Meter,
        out: &mut Vec<u8>,
    ) -> Result<Option<Self>> {
        let DumpRange {
            start,
            mut end,
            page_size,
        } = range;
        end = end.min(snapshot.horizon().into());
        if start > end {
            let message = format!("the dump would start at {start}, after its end at {end}");
            return Err(Error::new(Label::Semantics, message));
        }
        if page_size > 0 {
            end = end.min(start.saturating_add(page_size));
        }
        out.extend_from_slice(format!("(\"6\" {start} {end}").as_bytes());
        let mut dump = Self {
            snapshot,
            next: start as Id,
            end: end as Horizon,
        };
        dump.fill(meter, out)?;
        if dump.next < dump.end {
            return Ok(Some(dump));
        }
        out.push(b')');
        Ok(None)
    }

    /// Appends the next chunk, and tells whether there is another. The last ends the line.
    ///
    /// It is too late for an error reply, so damage ends the dump with a `("message")` in place
    /// of a record. No restore accepts that.
    pub fn next_chunk(&mut self, out: &mut Vec<u8>) -> bool {
        match self.fill(&mut Meter::unlimited(), out) {
            Ok(()) if self.next < self.end => return true,
            Ok(()) => {}
            Err(error) => {
                out.extend_from_slice(b" (");
                print::string(out, error.message().as_bytes());
                out.push(b')');
            }
        }
        out.extend_from_slice(b")\n");
        false
    }

    fn fill(&mut self, meter: &mut Meter, out: &mut Vec<u8>) -> Result<()> {
        let chunk_end = out.len() + CHUNK_BYTES;
        while self.next < self.end && out.len() < chunk_end {
            let record_start = out.len();
            self.record(self.next, out);
            self.snapshot
                .check()
                .inspect_err(|_| out.truncate(record_start))?;
            self.next += 1;
            meter.cost.primitives_read += 1;
            meter.spend(RECORD_STEPS)?;
        }
        Ok(())
    }

    fn record(&self, id: Id, out: &mut Vec<u8>) {
        let primitive = self.snapshot.primitive(id);
        let reference = |out: &mut Vec<u8>, id: Option<Id>, absent: &[u8]| {
            out.push(b' ');
            match id {
                Some(id) => print::guid(out, self.snapshot.guid(id)),
                None => out.extend_from_slice(absent),
            }
        };
        out.extend_from_slice(b" (");
        print::guid(out, self.snapshot.guid(id));
        reference(out, primitive.link(Linkage::Type), b"null");
        text(out, primitive.name);
        out.push(b' ');
        print::datatype(out, primitive.valuetype);
        text(out, primitive.value);
        reference(out, primitive.link(Linkage::Scope), b"0");
        for flag in [primitive.live, primitive.archival, primitive.txstart] {
            out.extend_from_slice(if flag { b" true" } else { b" false" });
        }
        out.push(b' ');
        print::timestamp(out, primitive.timestamp);
        reference(out, primitive.link(Linkage::Left), b"0");
        reference(out, primitive.link(Linkage::Right), b"0");
        reference(out, primitive.previous, b"0");
        out.push(b')');
    }
}

fn text(out: &mut Vec<u8>, text: Option<&[u8]>) {
    out.push(b' ');
    match text {
        Some(text) => print::string(out, text),
        None => out.extend_from_slice(b"null"),
    }
}
