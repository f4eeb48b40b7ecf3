//! The file of a projection: the usual header, its arrays, and a trailer.
//!
//! It is checked whole when it is opened, so that reads need no checks. For the same reason it is
//! never synced: whatever a loss of power leaves of it fails that check, and is built again.

use std::collections::BTreeSet;

use bytemuck::{Pod, Zeroable};

use super::array::Array;
use super::keys::Keys;
use super::layer::{Dictionary, Lists, Part};
use super::{Projection, Uniformity};
use crate::file::header::{self, Magic};
use crate::file::{Checked, File, Folder, Mapping};
use crate::log::HistoryHash;
use crate::{Error, Id, Result, Snapshot};

const MAGIC: Magic = b"graphd relations";
const NAME_PREFIX: &str = "predicate-";
/// Ends the name of a file that is unlinked as soon as it is mapped.
const TEMPORARY_SUFFIX: &str = ".past";
/// Five for each list, two of links, and four for the dictionary.
const ARRAYS: usize = 4 * 5 + 2 + 4;

/// A predicate, and the id of a typing.
pub(super) type Name = (Id, u32);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Trailer {
    /// Each array starts at a multiple of 8, behind the one before.
    array_bytes: [u64; ARRAYS],
    /// At `horizon`. It shows that the file belongs to this log.
    history_hash: HistoryHash,
    /// For each list: [`Keys::len`], [`Keys::first`] and [`Keys::shift`].
    keys: [[u32; 3]; 4],
    name: [u32; 2],
    horizon: u32,
    classes: u32,
    /// Whether the ends are current in the lowest bit, and then the bits of a [`Uniformity`].
    promises: u32,
    /// Of all the bytes before it.
    checksum: u32,
}

fn file_name((predicate, typing): Name) -> String {
    format!("{NAME_PREFIX}{predicate}-{typing}")
}

fn parse_name(name: &str) -> Option<Name> {
    let (predicate, typing) = name.strip_prefix(NAME_PREFIX)?.split_once('-')?;
    Some((predicate.parse().ok()?, typing.parse().ok()?))
}

/// Whether a projection's file could have this name.
pub(crate) fn is_name(name: &str) -> bool {
    parse_name(name.strip_suffix(TEMPORARY_SUFFIX).unwrap_or(name)).is_some()
}

/// The lasting files in `folder`.
pub(super) fn names(folder: &Folder) -> BTreeSet<Name> {
    let names = folder.names().unwrap_or_default();
    names.iter().filter_map(|name| parse_name(name)).collect()
}

/// Removes the temporary files that a crash has left.
pub(super) fn remove_leftovers(folder: &Folder) {
    let names = folder.names().unwrap_or_default();
    let leftovers = (names.iter()).filter(|name| is_name(name) && name.ends_with(TEMPORARY_SUFFIX));
    leftovers.for_each(|name| folder.discard(name));
}

/// Writes a fresh `projection` of `snapshot`, and gives it back mapped. A `lasting` file takes the
/// place of the predicate's earlier one.
pub(super) fn write(
    folder: &Folder,
    name: Name,
    projection: &Projection,
    snapshot: &Snapshot,
    lasting: bool,
) -> Result<Projection> {
    let part = &projection.layers[0].part;
    let arrays = arrays(part);
    let mut trailer = Trailer {
        array_bytes: std::array::from_fn(|at| arrays[at].len() as u64),
        history_hash: snapshot.history_hash(),
        keys: (part.lists.each_ref()).map(|it| [it.keys.len, it.keys.first, it.keys.shift]),
        name: name.into(),
        horizon: snapshot.horizon(),
        classes: part.dictionary.classes,
        promises: u32::from(projection.ends_are_current) | projection.uniformity.bits() << 1,
        checksum: 0,
    };
    let file_name = file_name(name) + if lasting { "" } else { TEMPORARY_SUFFIX };
    // Readers may have the old file mapped, so it is unlinked and not cut.
    folder.discard(&file_name);
    let mut fill = || {
        let (file, mut offset) = (folder.create(&file_name)?, 0);
        let (header, mut checksum) = (header::encode(MAGIC), crc32fast::Hasher::new());
        for bytes in [&header[..]].iter().chain(&arrays) {
            let padding = &[0; 8][..bytes.len().wrapping_neg() % 8];
            for bytes in [bytes, padding]
                .into_iter()
                .filter(|bytes| !bytes.is_empty())
            {
                file.write(offset, bytes)?;
                checksum.update(bytes);
                offset += bytes.len();
            }
        }
        checksum.update(&bytemuck::bytes_of(&trailer)[..size_of::<Trailer>() - 4]);
        trailer.checksum = checksum.finalize();
        file.write(offset, bytemuck::bytes_of(&trailer))?;
        Ok(projection_in(&map(&file)?, &trailer))
    };
    let outcome = fill();
    if !lasting || outcome.is_err() {
        folder.discard(&file_name);
    }
    outcome
}

/// The projection in a file, unless there is none that fits the log of `snapshot`. A damaged file
/// is removed.
pub(super) fn open(folder: &Folder, name: Name, snapshot: &Snapshot) -> Result<Option<Projection>> {
    let Some((bytes, trailer)) = read(folder, name)? else {
        return Ok(None);
    };
    let log = snapshot.log();
    let fits = trailer.name == <[u32; 2]>::from(name)
        && trailer.horizon <= log.horizon()
        && log.history_hash(trailer.horizon).ok() == Some(trailer.history_hash);
    Ok(fits.then(|| projection_in(&bytes, &trailer)))
}

/// Checks a file against its checksum, and removes it if that fails.
pub(super) fn scrub(folder: &Folder, name: Name) -> Result<()> {
    read(folder, name).map(drop)
}

fn read(folder: &Folder, name: Name) -> Result<Option<(Checked, Trailer)>> {
    let file_name = file_name(name);
    if !folder.path().join(&file_name).exists() {
        return Ok(None);
    }
    let file = folder.open(&file_name)?;
    let checked = || {
        header::check(&file, MAGIC)?;
        let (mapped, damaged) = (map(&file)?, || Error::damaged(file.path(), 0));
        let bytes = mapped.slice::<u8>(0..mapped.len()).map_err(|_| damaged())?;
        let body_bytes = bytes
            .len()
            .checked_sub(size_of::<Trailer>())
            .ok_or_else(damaged)?;
        let trailer: Trailer = bytemuck::pod_read_unaligned(&bytes[body_bytes..]);
        if trailer.checksum != crc32fast::hash(&bytes[..bytes.len() - 4]) {
            return Err(damaged());
        }
        Ok(Some((mapped, trailer)))
    };
    checked().inspect_err(|error| {
        if error.is_damage() {
            folder.discard(&file_name);
        }
    })
}

fn map(file: &File) -> Result<Checked> {
    let len = file.len()?;
    Ok(Checked::trusted(file.path(), Mapping::of(file, len)?, len))
}

/// In the order in which [`projection_in`] takes them.
fn arrays(part: &Part) -> Vec<&[u8]> {
    use bytemuck::cast_slice as bytes;
    let mut arrays = Vec::with_capacity(ARRAYS);
    for Lists {
        keys,
        starts,
        items,
    } in &part.lists
    {
        arrays.extend([bytes(&keys.ranks), bytes(&keys.bits), bytes(&keys.list)]);
        arrays.extend([bytes(starts), bytes(items)]);
    }
    let dictionary = &part.dictionary;
    arrays.extend([bytes(&part.links[0]), bytes(&part.links[1])]);
    arrays.extend([
        &dictionary.tags,
        bytes(&dictionary.bits),
        bytes(&dictionary.links),
        bytes(&dictionary.column),
    ]);
    arrays
}

fn projection_in(file: &Checked, trailer: &Trailer) -> Projection {
    let mut cursor = Cursor {
        file,
        offset: header::BYTES,
        lengths: trailer.array_bytes.iter(),
    };
    let part = Part {
        lists: trailer.keys.map(|[len, first, shift]| Lists {
            keys: Keys {
                len,
                first,
                shift,
                ranks: cursor.array(),
                bits: cursor.array(),
                list: cursor.array(),
            },
            starts: cursor.array(),
            items: cursor.array(),
        }),
        links: [cursor.array(), cursor.array()],
        dictionary: Dictionary {
            tags: cursor.array(),
            bits: cursor.array(),
            links: cursor.array(),
            column: cursor.array(),
            classes: trailer.classes,
        },
        charge: None,
    };
    let uniformity = Uniformity::from_bits(trailer.promises >> 1);
    Projection::of_part(part, trailer.promises & 1 != 0, uniformity, trailer.horizon)
}

struct Cursor<'f> {
    file: &'f Checked,
    offset: usize,
    lengths: std::slice::Iter<'f, u64>,
}

impl Cursor<'_> {
    fn array<T>(&mut self) -> Array<T> {
        let (start, bytes) = (
            self.offset,
            self.lengths.next().map_or(0, |&len| len as usize),
        );
        self.offset += bytes.next_multiple_of(8);
        let size = size_of::<T>();
        match bytes {
            0 => Array::default(),
            _ => Array::Mapped(self.file.clone(), start / size..(start + bytes) / size),
        }
    }
}
