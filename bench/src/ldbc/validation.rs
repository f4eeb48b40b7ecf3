//! LDBC's validation set. A line is the parameters of an operation, `|`, and its result, both as JSON.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value as Json;

use super::{Arguments, Session, inserts, lines};

/// A read: its name, the validation set's names and ours for some parameters, and its columns there.
struct Read(
    &'static str,
    &'static [(&'static str, &'static str)],
    &'static str,
);

/// The other reads need properties that the data set lacks.
const READS: [Read; 10] = [
    Read("ic6", &[("personIdQ6", "personId")], "tagName postCount"),
    Read(
        "ic10",
        &[("personIdQ10", "personId")],
        "personId personFirstName personLastName commonInterestScore personGender personCityName",
    ),
    Read(
        "ic11",
        &[("personIdQ11", "personId")],
        "personId personFirstName personLastName organizationName organizationWorkFromYear",
    ),
    Read(
        "ic12",
        &[("personIdQ12", "personId")],
        "personId personFirstName personLastName tagNames replyCount",
    ),
    Read(
        "ic13",
        &[
            ("person1IdQ13StartNode", "person1Id"),
            ("person2IdQ13EndNode", "person2Id"),
        ],
        "shortestPathLength",
    ),
    Read(
        "ic14",
        &[
            ("person1IdQ14StartNode", "person1Id"),
            ("person2IdQ14EndNode", "person2Id"),
        ],
        "personIdsInPath pathWeight",
    ),
    Read(
        "is1",
        &[("personIdSQ1", "personId")],
        "firstName lastName birthday locationIp browserUsed cityId gender creationDate",
    ),
    Read(
        "is3",
        &[("personIdSQ3", "personId")],
        "personId firstName lastName friendshipCreationDate",
    ),
    Read(
        "is5",
        &[("messageIdCreator", "messageId")],
        "personId firstName lastName",
    ),
    Read(
        "is6",
        &[("messageForumId", "messageId")],
        "forumId forumTitle moderatorId moderatorFirstName moderatorLastName",
    ),
];

pub(super) fn replay(session: &mut Session, path: &Path) -> Result<()> {
    for line in lines(path)? {
        let (arguments, result) = line.split_once("}|").context("a line lacks its result")?;
        let mut arguments: Arguments = serde_json::from_str(&format!("{arguments}}}"))?;
        let results = match result.parse()? {
            Json::String(_) => {
                rename(&mut arguments, &[("locationIp", "locationIP")]);
                let kind = inserts::kind_of(&arguments).context("an unknown insert")?;
                inserts::insert(session, kind, &arguments);
                continue;
            }
            Json::Array(results) => results,
            only => vec![only],
        };
        if let Some(Read(query, names, columns)) =
            READS.iter().find(|it| arguments.contains_key(it.1[0].0))
        {
            let row = |result: &Json| {
                columns
                    .split(' ')
                    .map(|name| result[name].clone())
                    .collect()
            };
            rename(&mut arguments, names);
            session.read(query, &arguments, results.iter().map(row).collect());
        }
    }
    Ok(())
}

fn rename(arguments: &mut Arguments, names: &[(&str, &str)]) {
    for (theirs, ours) in names {
        let value = arguments.remove(*theirs);
        arguments.extend(value.map(|value| ((*ours).to_owned(), value)));
    }
}
