//! The stream of inserts. Each must make just what its parameters name, and some are read back.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value as Json;

use super::{Arguments, Session, lines};

/// For each kind: its parameters, the nodes that it makes, and the relationships besides those for the
/// items of lists.
const KINDS: [(&str, u64, u64); 8] = [
    (
        "personId personFirstName personLastName gender birthday creationDate locationIP browserUsed \
         cityId languages emails tagIds studyAt workAt",
        1,
        1,
    ),
    ("personId postId creationDate", 0, 1),
    ("personId commentId creationDate", 0, 1),
    (
        "forumId forumTitle creationDate moderatorPersonId tagIds",
        1,
        1,
    ),
    ("forumId personId joinDate", 0, 1),
    (
        "postId imageFile creationDate locationIP browserUsed language content length authorPersonId \
         forumId countryId tagIds",
        1,
        3,
    ),
    (
        "commentId creationDate locationIP browserUsed content length authorPersonId countryId \
         replyToPostId replyToCommentId tagIds",
        1,
        3,
    ),
    ("person1Id person2Id creationDate", 0, 1),
];

pub(super) fn replay(session: &mut Session, folder: &Path) -> Result<()> {
    let mut all = [
        lines(&folder.join("person.csv.gz"))?,
        lines(&folder.join("forum.csv.gz"))?,
    ]
    .concat();
    all.sort_by_key(|line| {
        line.split('|')
            .next()
            .and_then(|due| due.parse::<u64>().ok())
    });
    for line in all {
        let mut fields = line.split('|').skip(2);
        let kind: usize = fields.next().context("no kind")?.parse()?;
        let named = KINDS[kind - 1].0.split(' ').zip(fields);
        let arguments = named.map(|(name, text)| Ok((name.to_owned(), field(name, text)?)));
        insert(session, kind, &arguments.collect::<Result<_>>()?);
    }
    Ok(())
}

fn field(name: &str, text: &str) -> Result<Json> {
    let items = text.split_terminator(';');
    Ok(match name {
        "languages" | "emails" => items.collect(),
        "tagIds" => items.map(str::parse::<Json>).collect::<Result<_, _>>()?,
        "studyAt" | "workAt" => items
            .map(|pair| format!("[{pair}]").parse::<Json>())
            .collect::<Result<_, _>>()?,
        "birthday" | "length" => text.parse()?,
        _ if name.ends_with("Id") || name.ends_with("Date") => text.parse()?,
        _ => text.into(),
    })
}

/// The kind of insert that takes just these `arguments`.
pub(super) fn kind_of(arguments: &Arguments) -> Option<usize> {
    let fits = |names: &str| names.split(' ').all(|name| arguments.contains_key(name));
    KINDS
        .iter()
        .position(|kind| fits(kind.0))
        .map(|index| index + 1)
}

pub(super) fn insert(session: &mut Session, kind: usize, arguments: &Arguments) {
    let (_, nodes, relationships) = KINDS[kind - 1];
    let lists = ["tagIds", "studyAt", "workAt"].map(|name| arguments.get(name)?.as_array());
    let items: usize = lists.into_iter().flatten().map(Vec::len).sum();
    session.run(&format!("insert{kind}"), arguments, |_, counters| {
        let made = (counters.nodes_created, counters.relationships_created);
        ensure!(
            made == (nodes, relationships + items as u64),
            "it has made {made:?} nodes and relationships"
        );
        Ok(())
    });
    let has_image = arguments.get("imageFile").is_some_and(|it| it != "");
    let (query, parameter, id, columns) = match kind {
        1 => {
            let columns = "personFirstName personLastName birthday locationIP browserUsed cityId gender creationDate";
            ("is1", "personId", "personId", columns)
        }
        6 if has_image => ("is4", "messageId", "postId", "creationDate imageFile"),
        6 => ("is4", "messageId", "postId", "creationDate content"),
        7 => ("is4", "messageId", "commentId", "creationDate content"),
        _ => return,
    };
    let row = columns
        .split(' ')
        .map(|name| arguments[name].clone())
        .collect();
    let key = Arguments::from_iter([(parameter.to_owned(), arguments[id].clone())]);
    session.read(query, &key, vec![row]);
}
