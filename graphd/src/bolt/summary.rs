//! What follows the last record of a result.

use gquery::Result;
use gquery::cypher::{DATABASE, Notification, Statement, Summary};

use super::packstream::Item;
use super::reply::Entries;
use super::request::Options;
use super::values::Dialect;

/// Whether a client wants notifications, if it has said. All are warnings, of the category
/// `UNRECOGNIZED`.
pub(super) fn wants_notifications(options: &Options) -> Result<Option<bool>> {
    let severity = options.text("notifications_minimum_severity")?;
    let disabled = (options.texts("notifications_disabled_categories")?)
        .or(options.texts("notifications_disabled_classifications")?);
    Ok((severity.is_some() || disabled.is_some()).then(|| {
        severity != Some("OFF") && !disabled.unwrap_or_default().contains(&"UNRECOGNIZED")
    }))
}

pub(super) struct Report<'a> {
    pub(super) statement: &'a Statement,
    pub(super) summary: &'a Summary,
    pub(super) has_rows: bool,
    pub(super) wants_notifications: bool,
}

impl Report<'_> {
    pub(super) fn write(&self, dialect: Dialect, entries: &mut Entries) {
        let Self {
            statement, summary, ..
        } = self;
        let kind = match (statement.writes(), statement.columns()) {
            _ if statement.changes_schema() => "s",
            (false, _) => "r",
            (true, []) => "w",
            (true, _) => "rw",
        };
        entries.text("type", kind);
        entries.text("db", DATABASE);
        if summary.counters.has_changes() {
            let mut stats = entries.map("stats");
            for (name, count) in summary.counters.named() {
                if count > 0 {
                    stats.number(name, count);
                }
            }
            stats.truth("contains-updates", true);
        }
        if let Some(plan) = summary.plan(statement) {
            let key = if statement.is_profiled() {
                "profile"
            } else {
                "plan"
            };
            dialect.write(&plan, entries.key(key));
        }
        let notifications = match self.wants_notifications {
            true => &summary.notifications[..],
            false => &[],
        };
        if dialect.version.has_statuses() {
            let out = entries.key("statuses");
            Item::List(notifications.len() + 1).write(out);
            for notification in notifications {
                self.write_warning(notification, &mut Entries::new(out));
            }
            self.write_completion(&mut Entries::new(out));
        } else if !notifications.is_empty() {
            let cells = Vec::from_iter(notifications.iter().map(|it| it.cell(statement)));
            dialect.write_list(&cells, entries.key("notifications"));
        }
    }

    fn write_completion(&self, status: &mut Entries) {
        let (code, description) = match (self.has_rows, self.statement.columns()) {
            (true, _) => ("00000", "note: successful completion"),
            (false, []) => ("00001", "note: successful completion - omitted result"),
            (false, _) => ("02000", "note: no data"),
        };
        status.text("gql_status", code);
        status.text("status_description", description);
    }

    fn write_warning(&self, notification: &Notification, status: &mut Entries) {
        let code = match notification.code.rsplit('.').next() {
            Some("UnknownLabelWarning") => "01N50",
            Some("UnknownRelationshipTypeWarning") => "01N51",
            Some("UnknownPropertyKeyWarning") => "01N52",
            _ => "01000",
        };
        status.text("gql_status", code);
        status.text(
            "status_description",
            &format!("warn: {}", notification.description),
        );
        status.text("neo4j_code", notification.code);
        status.text("title", notification.title);
        status.text("description", &notification.description);
        let mut record = status.map("diagnostic_record");
        record.text("_severity", "WARNING");
        record.text("_classification", "UNRECOGNIZED");
        let mut position = record.map("_position");
        for (name, number) in notification.position(self.statement) {
            position.number(name, number);
        }
    }
}
