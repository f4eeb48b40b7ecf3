//! The calls, through the AWS SDK. Its own retries are off, since they know nothing of unprocessed
//! items, of the write rate, or of the lease.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Result, ensure};
use aws_config::retry::RetryConfig;
use aws_config::timeout::TimeoutConfig;
use aws_config::{BehaviorVersion, Region};
use aws_sdk_dynamodb::error::{BuildError, ProvideErrorMetadata};
use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::{
    self, AttributeDefinition, AttributeValue, BillingMode, ConsumedCapacity, DeleteRequest,
    GlobalSecondaryIndex, IndexStatus, KeySchemaElement, KeyType, KeysAndAttributes, PutRequest,
    ReturnConsumedCapacity, TableDescription, TableStatus, WriteRequest,
};
use aws_sdk_dynamodb::{Client, config};
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};
use tokio::runtime::Runtime;

use super::failure::MarkRetryable;
use super::{
    Attempt, Attr, Failure, Index, Item, Key, Name, PARTITION_KEY, Page, REVISION, Read, Role,
    SORT_KEY, Service, Status, Write, number,
};

const CALL_TIME_MAX: Duration = Duration::from_secs(15);

type Attributes = HashMap<String, AttributeValue>;

pub(crate) struct Aws {
    runtime: Runtime,
    client: Client,
}

impl Aws {
    /// What is not given comes from the environment and the SDK's files.
    pub(crate) fn new(endpoint: Option<&str>, region: Option<&str>) -> Result<Self> {
        let runtime = runtime()?;
        let mut loader = aws_config::defaults(BehaviorVersion::latest()).http_client(http_client());
        if let Some(region) = region {
            loader = loader.region(Region::new(region.to_owned()));
        }
        let shared = runtime.block_on(loader.load());
        ensure!(
            shared.region().is_some(),
            "no region is set; give --region, or set AWS_REGION"
        );
        let mut config = config::Builder::from(&shared);
        if let Some(endpoint) = endpoint {
            config = config.endpoint_url(endpoint);
        }
        Ok(Self::configured(runtime, config))
    }

    /// With made-up keys, and nothing from the environment.
    #[cfg(test)]
    pub(crate) fn of_mock(endpoint: &str) -> Self {
        let config = (config::Builder::new().behavior_version(BehaviorVersion::latest()))
            .http_client(http_client())
            .region(Region::new("us-east-1"))
            .credentials_provider(config::Credentials::new("id", "key", None, None, "test"))
            .endpoint_url(endpoint);
        Self::configured(runtime().unwrap(), config)
    }

    fn configured(runtime: Runtime, config: config::Builder) -> Self {
        let timeouts = TimeoutConfig::builder().operation_timeout(CALL_TIME_MAX);
        let config = config
            .retry_config(RetryConfig::disabled())
            .interceptor(MarkRetryable)
            .timeout_config(timeouts.build());
        let client = Client::from_conf(config.build());
        Self { runtime, client }
    }
}

fn runtime() -> std::io::Result<Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .enable_all()
        .build()
}

fn http_client() -> config::SharedHttpClient {
    aws_smithy_http_client::Builder::new()
        .tls_provider(Provider::Rustls(CryptoMode::Ring))
        .build_https()
}

impl Service for Aws {
    fn describe(&self, table: &Name) -> Attempt<Status> {
        let call = self.client.describe_table().table_name(&table.text);
        match self.runtime.block_on(call.send()) {
            Err(error) if error.code() == Some("ResourceNotFoundException") => Ok(Status::Missing),
            reply => Ok((reply?.table()).map_or(Status::Missing, |it| status(it, table.role))),
        }
    }

    fn create(&self, table: &Name) -> Attempt<()> {
        let mut call = (self.client.create_table().table_name(&table.text))
            .billing_mode(BillingMode::PayPerRequest)
            .set_key_schema(Some(key_schema([PARTITION_KEY, SORT_KEY])?));
        for &(name, tag) in table.role.key_types() {
            let attribute = AttributeDefinition::builder().attribute_name(name);
            call = call.attribute_definitions(attribute.attribute_type(tag.into()).build()?);
        }
        for index in table.role.indexes() {
            call = call.global_secondary_indexes(secondary_index(index)?);
        }
        match self.runtime.block_on(call.send()) {
            Err(error) if error.code() == Some("ResourceInUseException") => Ok(()),
            reply => Ok(reply.map(drop)?),
        }
    }

    fn write(&self, table: &Name, writes: &[&Write]) -> Attempt<Vec<Key>> {
        let request = |write: &&Write| {
            let request = match write {
                Write::Put(item) => {
                    let put = PutRequest::builder().set_item(Some(sent(item, table)));
                    WriteRequest::builder().put_request(put.build()?)
                }
                Write::Delete(key) => {
                    let delete = DeleteRequest::builder().set_key(Some(sent_key(key, table)));
                    WriteRequest::builder().delete_request(delete.build()?)
                }
            };
            Ok(request.build())
        };
        let requests = writes.iter().map(request).collect::<Attempt<_>>()?;
        let call = (self.client.batch_write_item()).request_items(&table.text, requests);
        let unprocessed = self.runtime.block_on(call.send())?.unprocessed_items;
        let key = |request: WriteRequest| {
            let put = request.put_request.map(|it| it.item);
            let attributes = put.or(request.delete_request.map(|it| it.key));
            Ok(received(attributes.unwrap_or_default())?.key)
        };
        let requests = unprocessed.unwrap_or_default().into_values().flatten();
        requests.map(key).collect()
    }

    fn get(&self, table: &Name, keys: &[Key], is_consistent: bool) -> Attempt<Page<Vec<Key>>> {
        let wanted = KeysAndAttributes::builder()
            .set_keys(Some(keys.iter().map(|key| sent_key(key, table)).collect()))
            .consistent_read(is_consistent);
        let call = (self.client.batch_get_item())
            .request_items(&table.text, wanted.build()?)
            .return_consumed_capacity(ReturnConsumedCapacity::Total);
        let reply = self.runtime.block_on(call.send())?;
        let read_units = units(reply.consumed_capacity());
        let items = reply.responses.unwrap_or_default().into_values().flatten();
        let unprocessed = reply.unprocessed_keys.unwrap_or_default().into_values();
        let rest = unprocessed
            .flat_map(|it| it.keys)
            .map(|it| Ok(received(it)?.key));
        Ok(Page {
            items: items.map(received).collect::<Attempt<_>>()?,
            rest: rest.collect::<Attempt<_>>()?,
            read_units,
        })
    }

    fn read(&self, table: &Name, read: &Read, after: Option<&Item>) -> Attempt<Page<Option<Item>>> {
        let start = after.map(|item| sent(item, table));
        let Read::Index(index, partition, span) = read else {
            let call = (self.client.scan().table_name(&table.text))
                .consistent_read(true)
                .set_exclusive_start_key(start)
                .return_consumed_capacity(ReturnConsumedCapacity::Total);
            let reply = self.runtime.block_on(call.send())?;
            return page(
                reply.items,
                reply.last_evaluated_key,
                reply.consumed_capacity,
            );
        };
        let mut call = (self.client.query().table_name(&table.text))
            .index_name(index.name)
            .set_exclusive_start_key(start)
            .return_consumed_capacity(ReturnConsumedCapacity::Total)
            .expression_attribute_names("#p", index.keys[0])
            .expression_attribute_values(":p", AttributeValue::S(partition.clone()));
        // A name or a value that the expression does not use is an error.
        for (name, bound) in [(":low", &span.low), (":high", &span.high)] {
            if let Some(bound) = bound {
                call = (call.expression_attribute_names("#s", index.keys[1]))
                    .expression_attribute_values(name, sent_value(bound));
            }
        }
        let call = call.key_condition_expression(match (&span.low, &span.high) {
            (None, None) => "#p = :p",
            (Some(_), None) => "#p = :p AND #s >= :low",
            (None, Some(_)) => "#p = :p AND #s <= :high",
            (Some(_), Some(_)) => "#p = :p AND #s BETWEEN :low AND :high",
        });
        let reply = self.runtime.block_on(call.send())?;
        page(
            reply.items,
            reply.last_evaluated_key,
            reply.consumed_capacity,
        )
    }

    fn swap(&self, table: &Name, item: &Item, old: Option<&str>) -> Attempt<bool> {
        let revision = |text: &str| AttributeValue::S(text.into());
        let call = (self.client.put_item().table_name(&table.text))
            .set_item(Some(sent(item, table)))
            .expression_attribute_names("#r", REVISION)
            .expression_attribute_values(":new", revision(item.text(REVISION).unwrap_or_default()));
        let call = match old {
            None => call.condition_expression("attribute_not_exists(#r) OR #r = :new"),
            Some(old) => (call.condition_expression("#r = :old OR #r = :new"))
                .expression_attribute_values(":old", revision(old)),
        };
        match self.runtime.block_on(call.send()) {
            Err(error) if error.code() == Some("ConditionalCheckFailedException") => Ok(false),
            reply => Ok(reply.map(|_| true)?),
        }
    }
}

fn status(table: &TableDescription, role: Role) -> Status {
    let has_type = |&(name, tag): &(&str, &str)| {
        let mut attributes = table.attribute_definitions().iter();
        attributes.any(|it| it.attribute_name() == name && it.attribute_type().as_str() == tag)
    };
    let has_keys = |schema: &[KeySchemaElement], keys| {
        key_schema(keys).is_ok_and(|wanted| wanted.iter().all(|it| schema.contains(it)))
    };
    let indexes = table.global_secondary_indexes();
    let has_index = |index: &Index| {
        let mut named = indexes
            .iter()
            .filter(|it| it.index_name() == Some(index.name));
        named.any(|it| has_keys(it.key_schema(), index.keys))
    };
    let is_filling = |status: Option<_>| status == Some(&IndexStatus::Creating);
    match table.table_status() {
        Some(TableStatus::Creating | TableStatus::Deleting) => Status::Pending,
        _ if !has_keys(table.key_schema(), [PARTITION_KEY, SORT_KEY])
            || !role.key_types().iter().all(has_type)
            || !role.indexes().iter().all(has_index) =>
        {
            Status::Unsuitable
        }
        _ if indexes.iter().any(|it| is_filling(it.index_status())) => Status::Pending,
        _ => Status::Ready,
    }
}

fn key_schema(keys: [&str; 2]) -> Result<Vec<KeySchemaElement>, BuildError> {
    let element = |(name, kind): (&str, KeyType)| {
        (KeySchemaElement::builder()
            .attribute_name(name)
            .key_type(kind))
        .build()
    };
    keys.into_iter()
        .zip([KeyType::Hash, KeyType::Range])
        .map(element)
        .collect()
}

fn secondary_index(index: &Index) -> Result<GlobalSecondaryIndex, BuildError> {
    let (kind, name) = index.projected();
    let projection = types::Projection::builder()
        .projection_type(kind.into())
        .set_non_key_attributes(name.map(|name| vec![name.into()]));
    GlobalSecondaryIndex::builder()
        .index_name(index.name)
        .set_key_schema(Some(key_schema(index.keys)?))
        .projection(projection.build())
        .build()
}

fn page(
    items: Option<Vec<Attributes>>,
    last: Option<Attributes>,
    consumed: Option<ConsumedCapacity>,
) -> Attempt<Page<Option<Item>>> {
    Ok(Page {
        items: items
            .into_iter()
            .flatten()
            .map(received)
            .collect::<Attempt<_>>()?,
        rest: last.filter(|it| !it.is_empty()).map(received).transpose()?,
        read_units: units(consumed.as_slice()),
    })
}

fn units(consumed: &[ConsumedCapacity]) -> f64 {
    consumed.iter().filter_map(|it| it.capacity_units).sum()
}

fn sent_key(key: &Key, table: &Name) -> Attributes {
    let attributes = key.attributes(table.role);
    Attributes::from(attributes.map(|(name, value)| (name.into(), sent_value(&value))))
}

fn sent(item: &Item, table: &Name) -> Attributes {
    let mut all = sent_key(&item.key, table);
    all.extend((item.attributes.iter()).map(|(name, it)| (name.to_string(), sent_value(it))));
    all
}

fn sent_value(value: &Attr) -> AttributeValue {
    match value {
        Attr::S(text) => AttributeValue::S(text.clone()),
        Attr::N(number) => AttributeValue::N(number.clone()),
        Attr::B(bytes) => AttributeValue::B(Blob::new(&**bytes)),
        Attr::Bool(truth) => AttributeValue::Bool(*truth),
        Attr::Null => AttributeValue::Null(true),
        Attr::L(members) => AttributeValue::L(members.iter().map(sent_value).collect()),
        Attr::Set(members) => {
            let texts = members.iter().filter_map(Attr::spelling).map(String::from);
            let blobs = members.iter().filter_map(Attr::as_bytes).map(Blob::new);
            match members.first() {
                Some(Attr::B(_)) => AttributeValue::Bs(blobs.collect()),
                Some(Attr::N(_)) => AttributeValue::Ns(texts.collect()),
                _ => AttributeValue::Ss(texts.collect()),
            }
        }
    }
}

fn received(mut attributes: Attributes) -> Attempt<Item> {
    let mut take = |name| attributes.remove(name).map(received_value);
    let key = match (take(PARTITION_KEY), take(SORT_KEY)) {
        (Some(Attr::B(partition)), Some(Attr::S(sort))) => Key { partition, sort },
        (Some(Attr::S(partition)), Some(Attr::S(sort))) => Key::new(partition, sort),
        _ => {
            return Err(Failure::Lasting(
                "its keys are not those of the layout".into(),
            ));
        }
    };
    let attributes = attributes
        .into_iter()
        .map(|(name, it)| (name.into(), received_value(it)));
    Ok(Item {
        key,
        attributes: attributes.collect(),
    })
}

fn received_value(value: AttributeValue) -> Attr {
    let decimal = |text: String| Attr::N(number::canonical(&text).unwrap_or(text));
    let binary = |blob: Blob| Attr::B(blob.into_inner());
    let known = match value {
        AttributeValue::S(text) => Some(Attr::S(text)),
        AttributeValue::N(text) => Some(decimal(text)),
        AttributeValue::B(blob) => Some(binary(blob)),
        AttributeValue::Bool(truth) => Some(Attr::Bool(truth)),
        AttributeValue::L(list) => Some(Attr::L(list.into_iter().map(received_value).collect())),
        AttributeValue::Ss(texts) => Attr::set(texts.into_iter().map(Attr::S)),
        AttributeValue::Ns(texts) => Attr::set(texts.into_iter().map(decimal)),
        AttributeValue::Bs(blobs) => Attr::set(blobs.into_iter().map(binary)),
        _ => None,
    };
    // The layout has no maps.
    known.unwrap_or(Attr::Null)
}
