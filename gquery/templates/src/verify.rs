//! `verify`: whether the indexes hold what the log does.

use gindex::{Guid, Id, Snapshot};

use super::print;
use super::request::VerifyRange;
use gquery_primitives::{Meter, Result};

/// What looking a primitive up in every index costs, in the meter's steps, but for its words.
const VERIFY_STEPS: i64 = 1024;

/// Appends the number of faulty primitives, and for the first ones the indexes that lack them.
pub fn write(
    snapshot: &Snapshot,
    range: VerifyRange,
    meter: &mut Meter,
    out: &mut Vec<u8>,
) -> Result<()> {
    let position = |guid: Guid| snapshot.id_of(guid).map_or(guid.serial(), u64::from);
    let end = range
        .high
        .map_or(u64::MAX, |guid| position(guid) + 1)
        .min(snapshot.horizon().into());
    let mut count = 0;
    let mut faults = Vec::new();
    for id in range.low.map_or(0, position)..end {
        meter.cost.primitives_read += 1;
        meter.spend(VERIFY_STEPS + 8 * snapshot.value(id as Id).map_or(0, <[u8]>::len) as i64)?;
        let indexes = snapshot.verify(id as Id);
        snapshot.check()?;
        count += u64::from(!indexes.is_empty());
        if !indexes.is_empty() && count <= range.page_size {
            let before = faults.len();
            faults.extend_from_slice(b" (");
            print::guid(&mut faults, snapshot.guid(id as Id));
            faults.push(b' ');
            print::string(&mut faults, indexes.join(" ").as_bytes());
            faults.push(b')');
            meter.hold(faults.len() - before)?;
        }
    }
    out.push(b'(');
    print::number(out, count);
    out.append(&mut faults);
    out.push(b')');
    Ok(())
}
