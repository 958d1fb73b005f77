//! Statements and queries over Spark Connect, each ending in bounded time if the server does not answer.

use std::io::Cursor;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use polars::prelude::*;
use spark_connect_core::{ChannelBuilder, SparkConnectClient, SparkError, block_on};
use spark_connect_proto as proto;
use spark_connect_proto::execute_plan_response::ResponseType;
pub use spark_connect_proto::execute_plan_response::metrics::MetricObject as Operator;
use tokio::time::timeout;

use crate::error::usage;
use crate::frame;

/// How long a server may take to show that it is alive.
const PATIENCE: Duration = Duration::from_secs(30);
/// After this much silence, it is asked.
const SILENCE: Duration = Duration::from_secs(10);
const FAREWELL: Duration = Duration::from_secs(5);
/// Well below the server's limit for one message.
const MESSAGE_BYTES: usize = 32 << 20;

#[derive(Clone)]
pub struct Client {
    inner: Arc<SparkConnectClient>,
    /// Host and port only: the rest of the URL may hold a token.
    endpoint: String,
    token: Option<String>,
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
        let client = Self { inner: Arc::new(inner), endpoint, token };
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
    fn wait<T>(&self, work: impl Future<Output = Result<T, SparkError>>) -> Result<T> {
        block_on(async {
            let mut work = std::pin::pin!(work);
            loop {
                match timeout(SILENCE, &mut work).await {
                    Ok(Ok(value)) => return Ok(value),
                    Ok(Err(error)) => {
                        self.ping().await.map_err(|reason| self.lost(&reason))?;
                        return Err(anyhow!("Spark: {}", gist(&without(&error.message, &self.token))));
                    }
                    Err(_) => self.ping().await.map_err(|reason| self.lost(&reason))?,
                }
            }
        })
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
        let (mut responses, mut operators) = (self.wait(self.inner.execute_plan(request))?, Vec::new());
        while let Some(response) =
            self.wait(async { responses.message().await.map_err(SparkError::from_grpc_status) })?
        {
            operators = response.metrics.map_or(operators, |metrics| metrics.metrics);
            if let Some(ResponseType::ArrowBatch(batch)) = response.response_type {
                take(IpcStreamReader::new(Cursor::new(batch.data)).finish()?)?;
            }
        }
        Ok(operators)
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
            let create = proto::CreateDataFrameViewCommand { input, name, is_global: false, replace: true };
            self.command(proto::command::CommandType::CreateDataframeView(create))?;
        }
        let all: Vec<String> = (0..pieces).map(|piece| format!("SELECT * FROM {view}_{piece}")).collect();
        self.statement(&super::syntax::view(view, &all.join(" UNION ALL ")))
    }

    /// Cancels whatever is running and ends the session.
    pub fn close(&self) {
        block_on(async {
            timeout(FAREWELL, self.inner.interrupt_all()).await.ok();
            timeout(FAREWELL, self.inner.release_session()).await.ok();
        });
    }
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
