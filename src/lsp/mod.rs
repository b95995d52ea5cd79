//! A language server. This file holds the conversation; each request works out its answer from the text alone.

mod complete;
mod document;
mod findings;
mod hover;
mod rename;
mod repair;
mod types;
mod variables;

use std::collections::BTreeMap;
use std::error::Error;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self as told, Notification as _};
use lsp_types::request::{self as asked, Request as _};
use lsp_types::*;
use serde_json::{Value, json};

use crate::format::{self, Refusal};
use document::Document;
use variables::Variables;

type Failed = Box<dyn Error + Send + Sync>;

/// An answer, or the reason for none that the editor shows.
type Answer<T> = Result<T, String>;

#[derive(Default)]
struct Server {
    documents: BTreeMap<String, Document>,
    /// The documents whose diagnostics are out of date.
    changed: Vec<Uri>,
    /// Variables that the host sets, from the option `inputs`.
    inputs: Vec<String>,
}

/// Serves on stdin and stdout. Tells whether the client asked for the end.
pub fn serve() -> Result<bool, Failed> {
    let (connection, threads) = Connection::stdio();
    // After a failure the reading thread may wait for ever, so it isn't joined.
    let was_asked = converse(connection)?;
    threads.join()?;
    Ok(was_asked)
}

fn converse(connection: Connection) -> Result<bool, Failed> {
    let (id, params) = connection.initialize_start()?;
    let info = ServerInfo { name: "rill".into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
    connection.initialize_finish(id, json!({ "capabilities": capabilities(), "serverInfo": info }))?;
    let inputs = params["initializationOptions"]["inputs"].as_array().into_iter().flatten();
    let inputs = inputs.filter_map(Value::as_str).map(|name| name.trim_start_matches('$').into()).collect();
    let (mut server, mut is_shut_down) = (Server { inputs, ..Server::default() }, false);
    for message in &connection.receiver {
        match message {
            Message::Request(request) if is_shut_down => {
                let code = ErrorCode::InvalidRequest as i32;
                connection
                    .sender
                    .send(Response::new_err(request.id, code, "the server is shut down".into()).into())?;
            }
            Message::Request(request) => {
                is_shut_down = request.method == asked::Shutdown::METHOD;
                connection.sender.send(server.answer(request).into())?;
            }
            Message::Notification(notification) if notification.method == told::Exit::METHOD => break,
            Message::Notification(notification) => {
                if let Err(error) = server.note(notification) {
                    let params = LogMessageParams { typ: MessageType::ERROR, message: error.to_string() };
                    connection
                        .sender
                        .send(Notification::new(told::LogMessage::METHOD.into(), params).into())?;
                }
            }
            Message::Response(_) => {}
        }
        // While typing outruns the checker, only the latest text is checked.
        while connection.receiver.is_empty()
            && let Some(uri) = server.changed.pop()
        {
            connection.sender.send(server.diagnostics(uri).into())?;
        }
    }
    Ok(is_shut_down)
}

fn capabilities() -> ServerCapabilities {
    ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncKind::INCREMENTAL.into()),
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(["$", ".", ":"].map(String::from).into()),
            ..CompletionOptions::default()
        }),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        rename_provider: Some(OneOf::Right(RenameOptions {
            prepare_provider: Some(true),
            work_done_progress_options: WorkDoneProgressOptions::default(),
        })),
        document_formatting_provider: Some(OneOf::Left(true)),
        ..ServerCapabilities::default()
    }
}

fn respond<R: asked::Request>(
    request: Request,
    answer: impl FnOnce(R::Params) -> Answer<R::Result>,
) -> Response {
    match serde_json::from_value(request.params).map(answer) {
        Ok(Ok(result)) => Response::new_ok(request.id, result),
        Ok(Err(reason)) => Response::new_err(request.id, ErrorCode::RequestFailed as i32, reason),
        Err(error) => Response::new_err(request.id, ErrorCode::InvalidParams as i32, error.to_string()),
    }
}

impl Server {
    fn note(&mut self, Notification { method, params }: Notification) -> Result<(), Failed> {
        let uri = match &*method {
            told::DidOpenTextDocument::METHOD => {
                let item = serde_json::from_value::<DidOpenTextDocumentParams>(params)?.text_document;
                self.documents.insert(item.uri.to_string(), Document::new(item.text, item.version));
                item.uri
            }
            told::DidChangeTextDocument::METHOD => {
                let params: DidChangeTextDocumentParams = serde_json::from_value(params)?;
                let VersionedTextDocumentIdentifier { uri, version } = params.text_document;
                let document = self.documents.get_mut(uri.as_str()).ok_or_else(|| not_open(&uri))?;
                params.content_changes.into_iter().for_each(|change| document.change(change, version));
                uri
            }
            told::DidCloseTextDocument::METHOD => {
                let uri = serde_json::from_value::<DidCloseTextDocumentParams>(params)?.text_document.uri;
                self.documents.remove(uri.as_str());
                uri
            }
            _ => return Ok(()),
        };
        if !self.changed.contains(&uri) {
            self.changed.push(uri);
        }
        Ok(())
    }

    /// A document that is closed has none.
    fn diagnostics(&self, uri: Uri) -> Notification {
        let document = self.documents.get(uri.as_str());
        let diagnostics = document.map(|it| findings::of(it, &self.inputs_of(it))).unwrap_or_default();
        let params = PublishDiagnosticsParams { uri, diagnostics, version: document.map(|it| it.version) };
        Notification::new(told::PublishDiagnostics::METHOD.into(), params)
    }

    fn inputs_of(&self, document: &Document) -> Vec<String> {
        [self.inputs.clone(), findings::inputs(&document.text)].concat()
    }

    fn document(&self, id: &TextDocumentIdentifier) -> Answer<&Document> {
        self.documents.get(id.uri.as_str()).ok_or_else(|| not_open(&id.uri))
    }

    fn place(&self, params: &TextDocumentPositionParams) -> Answer<(&Document, usize)> {
        self.document(&params.text_document).map(|document| (document, document.offset(params.position)))
    }

    fn answer(&self, request: Request) -> Response {
        match &*request.method {
            asked::Shutdown::METHOD => Response::new_ok(request.id, ()),
            asked::Completion::METHOD => respond::<asked::Completion>(request, |params| {
                let (document, at) = self.place(&params.text_document_position)?;
                Ok(Some(complete::at(document, at, &self.inputs_of(document)).into()))
            }),
            asked::HoverRequest::METHOD => respond::<asked::HoverRequest>(request, |params| {
                let (document, at) = self.place(&params.text_document_position_params)?;
                Ok(hover::at(document, at, &self.inputs_of(document)))
            }),
            asked::GotoDefinition::METHOD => respond::<asked::GotoDefinition>(request, |params| {
                let first =
                    self.mentions(&params.text_document_position_params, |sets| sets)?.into_iter().next();
                Ok(first.map(GotoDefinitionResponse::Scalar))
            }),
            asked::References::METHOD => respond::<asked::References>(request, |params| {
                let wanted = |sets: bool| !sets || params.context.include_declaration;
                self.mentions(&params.text_document_position, wanted).map(Some)
            }),
            asked::PrepareRenameRequest::METHOD => {
                respond::<asked::PrepareRenameRequest>(request, |params| {
                    let (document, at) = self.place(&params)?;
                    rename::prepare(document, at).map(|range| Some(PrepareRenameResponse::Range(range)))
                })
            }
            asked::Rename::METHOD => respond::<asked::Rename>(request, |params| {
                let (document, at) = self.place(&params.text_document_position)?;
                let edits = rename::edits(document, at, &params.new_name, &self.inputs_of(document))?;
                Ok(Some(WorkspaceEdit::new(
                    [(params.text_document_position.text_document.uri, edits)].into(),
                )))
            }),
            asked::Formatting::METHOD => respond::<asked::Formatting>(request, |params| {
                formatted(self.document(&params.text_document)?)
            }),
            method => {
                let message = format!("rill doesn't answer {method}");
                Response::new_err(request.id, ErrorCode::MethodNotFound as i32, message)
            }
        }
    }

    /// The places that name the variable at a position. `wanted` is told whether each sets it.
    fn mentions(
        &self,
        params: &TextDocumentPositionParams,
        wanted: impl Fn(bool) -> bool,
    ) -> Answer<Vec<Location>> {
        let (document, at) = self.place(params)?;
        let text = repair::closed(&document.text, at);
        let variables = Variables::of(&text.text);
        let mentions = variables.at(at).into_iter().flat_map(|mention| variables.like(mention));
        let ranges = mentions.filter(|it| wanted(it.sets)).map(|it| document.range(text.original(it.span)));
        Ok(ranges.map(|range| Location::new(params.text_document.uri.clone(), range)).collect())
    }
}

fn not_open(uri: &Uri) -> String {
    format!("{} isn't open", uri.as_str())
}

/// A script that doesn't parse gets no edits and no complaint: editors format on saving, and its errors are marked.
fn formatted(document: &Document) -> Answer<Option<Vec<TextEdit>>> {
    match format::format(&document.text) {
        Ok(text) => Ok(Some(document.edit_to(&text).into_iter().collect())),
        Err(Refusal::Broken(_)) => Ok(None),
        Err(Refusal::WouldChange(_)) => Err("formatting would change what this script means".into()),
    }
}
