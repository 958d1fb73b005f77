//! Statements and queries over Spark Connect, each ending in bounded time if the server does not answer.

use std::io::Cursor;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Result, anyhow};
use polars::prelude::*;
use spark_connect_core::{
    ChannelBuilder, ExecutePlanResponseReattachableIterator as Execution, SparkConnectClient, SparkError, block_on,
};
use spark_connect_proto as proto;
use spark_connect_proto::execute_plan_response::ResponseType;
pub use spark_connect_proto::execute_plan_response::metrics::MetricObject as Operator;
use tokio::time::timeout;

use super::statements::View;
use crate::error::usage;
use crate::frame;
use crate::parallel::lock;

/// How long a server may take to show that it is alive.
const PATIENCE: Duration = Duration::from_secs(30);
/// After this much silence, it is asked.
const SILENCE: Duration = Duration::from_secs(10);
const FAREWELL: Duration = Duration::from_secs(5);
/// How often in a row an execution is taken up again without any response.
const MOST_RETRIES: usize = 100;
/// Well below the server's limit for one message.
const MESSAGE_BYTES: usize = 32 << 20;

#[derive(Clone)]
pub struct Client {
    inner: Arc<SparkConnectClient>,
    /// Host and port only: the rest of the URL may hold a token.
    endpoint: String,
    token: Option<String>,
    /// The URL named a session, which its owner goes on using.
    is_guest: bool,
    /// Starts the name of every view of this job.
    pub view_prefix: String,
    traces: Arc<Mutex<Traces>>,
}

/// What a guest must undo.
#[derive(Default)]
struct Traces {
    operation: Option<String>,
    views: Vec<String>,
    /// With the values that they had.
    settings: Vec<(String, Option<String>)>,
}

impl Client {
    pub fn connect(url: &str) -> Result<Self> {
        let channel = ChannelBuilder::parse(url)
            .map_err(|_| usage!("--spark takes sc://HOST:PORT, or sc://HOST:PORT/;use_ssl=true;token=TOKEN"))?;
        let (endpoint, token) = (channel.endpoint(), channel.token().filter(|token| !token.is_empty()));
        if endpoint.contains(['@', ';', '=']) {
            return Err(usage!("--spark: options go after a slash, as in sc://HOST:PORT/;token=TOKEN"));
        }
        let inner = block_on(SparkConnectClient::connect(&channel))
            .map_err(|error| usage!("--spark: {}", without(&error.message(), &token)))?;
        let is_guest = channel.get("session_id").is_some();
        let view_prefix = format!("mapside_{:08x}_", fastrand::u32(..));
        let client = Self { inner: Arc::new(inner), endpoint, token, is_guest, view_prefix, traces: Arc::default() };
        block_on(client.ping()).map_err(|reason| {
            anyhow!(
                "cannot reach Spark at {} ({reason}); check the address, and that Spark Connect runs there",
                client.endpoint
            )
        })?;
        Ok(client)
    }

    async fn ping(&self) -> Result<(), String> {
        match timeout(PATIENCE, self.inner.get_configs(&["spark.sql.ansi.enabled"])).await {
            Ok(answer) => answer.map(drop).map_err(|error| without(&error.message(), &self.token)),
            Err(_) => Err(format!("no answer in {} s", PATIENCE.as_secs())),
        }
    }

    fn lost(&self, reason: &str) -> anyhow::Error {
        anyhow!("lost the connection to Spark at {} ({reason}); check the server and run the job again", self.endpoint)
    }

    /// Waits for as long as the server shows that it is alive.
    fn wait<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        block_on(async {
            let mut work = std::pin::pin!(work);
            loop {
                match timeout(SILENCE, &mut work).await {
                    Ok(outcome) => return Ok(outcome),
                    Err(_) => self.check_alive().await?,
                }
            }
        })
    }

    /// Asks twice, since the first question may go down with a connection that a proxy has cut.
    async fn check_alive(&self) -> Result<()> {
        let asked = std::time::Instant::now();
        match self.ping().await {
            Err(_) if asked.elapsed() < PATIENCE => self.ping().await,
            answer => answer,
        }
        .map_err(|reason| self.lost(&reason))
    }

    fn failure(&self, error: &SparkError) -> anyhow::Error {
        let message = without(&error.message, &self.token);
        let advice = if message.contains("spark.driver.maxResultSize") {
            "\nThe result is too large to come back; have the cluster write it with -o URL."
        } else {
            ""
        };
        anyhow!("Spark: {}{advice}", gist(&message))
    }

    fn call<T>(&self, work: impl Future<Output = Result<T, SparkError>>) -> Result<T> {
        self.wait(work)?.map_err(|error| self.failure(&error))
    }

    /// Returns the operators of the executed plan, with their metrics.
    fn execute(
        &self,
        plan: proto::plan::OpType,
        take: &mut dyn FnMut(DataFrame) -> Result<()>,
    ) -> Result<Vec<Operator>> {
        let request = proto::ExecutePlanRequest {
            session_id: self.inner.session_id().to_owned(),
            user_context: Some(proto::UserContext {
                user_id: self.inner.user_id().unwrap_or("").to_owned(),
                ..Default::default()
            }),
            plan: Some(proto::Plan { op_type: Some(plan) }),
            ..Default::default()
        };
        let execution = Execution::new(request);
        lock(&self.traces).operation = Some(execution.operation_id().to_owned());
        let mut operators = Vec::new();
        self.follow(&execution, |response| {
            if let Some(metrics) = response.metrics {
                operators = metrics.metrics;
            }
            match response.response_type {
                Some(ResponseType::ArrowBatch(batch)) => take(IpcStreamReader::new(Cursor::new(batch.data)).finish()?),
                _ => Ok(()),
            }
        })?;
        block_on(async {
            timeout(FAREWELL, self.inner.release_execute(execution.create_release_request(true).await)).await.ok()
        });
        Ok(operators)
    }

    /// Takes the responses up to the one that says that the result is complete. The server ends a stream every few
    /// minutes, and a proxy may cut it. The library's own stream would take the first of these for the result's end.
    fn follow(
        &self,
        execution: &Execution,
        mut take: impl FnMut(proto::ExecutePlanResponse) -> Result<()>,
    ) -> Result<()> {
        let mut stream = self.wait(self.inner.execute_plan(execution.request().clone()))?;
        let mut retries = 0;
        while !block_on(execution.is_completed()) {
            let next = match &mut stream {
                Ok(responses) => self.wait(responses.message())?.map_err(SparkError::from_grpc_status),
                Err(error) => Err(error.clone()),
            };
            let mut was_started = true;
            match next {
                Ok(Some(response)) => {
                    block_on(execution.set_last_response_id(&response));
                    retries = 0;
                    take(response)?;
                    continue;
                }
                Ok(None) => {}
                Err(error) => {
                    block_on(self.check_alive())?;
                    let is_unknown = error.message.contains("INVALID_HANDLE.OPERATION_NOT_FOUND");
                    was_started = !is_unknown || block_on(execution.last_response_id()).is_some();
                    retries += 1;
                    if retries > MOST_RETRIES || (was_started && is_verdict(&error)) {
                        return Err(self.failure(&error));
                    }
                }
            }
            stream = match was_started {
                true => {
                    self.wait(async { self.inner.reattach_execute(execution.create_reattach_request().await).await })?
                }
                false => self.wait(self.inner.execute_plan(execution.request().clone()))?,
            };
        }
        Ok(())
    }

    fn command(&self, command: proto::command::CommandType) -> Result<()> {
        self.execute(proto::plan::OpType::Command(proto::Command { command_type: Some(command) }), &mut |_| Ok(()))
            .map(drop)
    }

    pub fn statement(&self, sql: &str) -> Result<()> {
        self.command(proto::command::CommandType::SqlCommand(proto::SqlCommand {
            input: Some(sql_relation(sql)),
            ..Default::default()
        }))
    }

    pub fn set(&self, key: &str, value: &str) -> Result<()> {
        if self.is_guest {
            let before = self.call(self.inner.get_configs(&[key]))?.pop().flatten();
            lock(&self.traces).settings.push((key.to_owned(), before));
        }
        self.statement(&format!("SET {key} = {value}"))
    }

    pub fn create_view(&self, view: &View) -> Result<()> {
        lock(&self.traces).views.push(view.name.clone());
        self.statement(&view.statement)
    }

    pub fn stream(&self, sql: &str, take: &mut dyn FnMut(DataFrame) -> Result<()>) -> Result<Vec<Operator>> {
        self.execute(proto::plan::OpType::Root(sql_relation(sql)), take)
    }

    pub fn collect(&self, sql: &str) -> Result<DataFrame> {
        let mut frames = Vec::new();
        self.stream(sql, &mut |rows| {
            frames.push(rows);
            Ok(())
        })?;
        frame::concat(frames)
    }

    /// Makes `rows` a temporary view.
    pub fn send(&self, view: &str, rows: &DataFrame) -> Result<()> {
        let pieces = frame::weight(rows) / MESSAGE_BYTES + 1;
        let piece_rows = rows.height().div_ceil(pieces);
        for piece in 0..pieces {
            let mut data = Vec::new();
            let mut rows = rows.slice((piece * piece_rows) as i64, piece_rows);
            IpcStreamWriter::new(&mut data).with_compat_level(CompatLevel::oldest()).finish(rows.rechunk_mut())?;
            let local = proto::LocalRelation { data: Some(data.into()), schema: None };
            let (input, name) =
                (Some(relation(proto::relation::RelType::LocalRelation(local))), format!("{view}_{piece}"));
            lock(&self.traces).views.push(name.clone());
            let create = proto::CreateDataFrameViewCommand { input, name, is_global: false, replace: true };
            self.command(proto::command::CommandType::CreateDataframeView(create))?;
        }
        let all: Vec<String> = (0..pieces).map(|piece| format!("SELECT * FROM {view}_{piece}")).collect();
        self.create_view(&View::of_query(view, &all.join(" UNION ALL ")))
    }

    /// Cancels what this job runs. Its own session ends, and another's is left as it was found.
    pub fn close(&self) {
        let Traces { operation, views, settings } = std::mem::take(&mut *lock(&self.traces));
        let is_there = block_on(async {
            let cancelled = timeout(FAREWELL, self.inner.interrupt_operation(&operation?)).await.ok()?;
            cancelled.ok()
        });
        if !self.is_guest {
            block_on(async { timeout(FAREWELL, self.inner.release_session()).await.ok() });
        } else if is_there.is_some() {
            let restore = |(key, value): (String, Option<String>)| {
                value.map_or(format!("RESET {key}"), |value| format!("SET {key} = {value}"))
            };
            let drops = views.iter().map(|view| format!("DROP VIEW IF EXISTS {view}"));
            settings.into_iter().map(restore).chain(drops).try_for_each(|statement| self.statement(&statement)).ok();
        }
    }
}

/// Whether Spark itself has failed the execution, which it says with details. Whatever lies between gives none.
fn is_verdict(error: &SparkError) -> bool {
    error.grpc_details.as_ref().is_some_and(|details| !details.is_empty())
        && !error.message.contains("INVALID_CURSOR.DISCONNECTED")
}

fn relation(kind: proto::relation::RelType) -> proto::Relation {
    proto::Relation { common: None, rel_type: Some(kind) }
}

fn sql_relation(sql: &str) -> proto::Relation {
    relation(proto::relation::RelType::Sql(proto::Sql { query: sql.to_owned(), ..Default::default() }))
}

fn without(message: &str, token: &Option<String>) -> String {
    token.as_ref().map_or(message.to_owned(), |token| message.replace(token, "…"))
}

/// A server's message without its stack trace, and only our own part if a row check raised it.
fn gist(message: &str) -> &str {
    let message = message.split_once("[USER_RAISED_EXCEPTION] ").map_or(message, |(_, ours)| ours);
    [" SQLSTATE", "\n\tat ", "\nJVM stacktrace"]
        .iter()
        .fold(message, |message, end| message.split(end).next().unwrap_or(message))
}
