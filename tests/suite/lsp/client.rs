//! An editor's side of the protocol, with one document. It shares no code with the server.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout};

use serde_json::{Value, json};

use crate::support::command;

pub const URI: &str = "file:///jobs/a%20job.rill";

pub struct Client {
    server: Child,
    output: BufReader<ChildStdout>,
    requests: u64,
    text: String,
    pub version: u64,
}

impl Client {
    pub fn start(options: Value) -> Client {
        let mut server = command(&["lsp"]).spawn().unwrap();
        let output = BufReader::new(server.stdout.take().unwrap());
        let mut client = Client { server, output, requests: 0, text: String::new(), version: 0 };
        let answer =
            client.request("initialize", json!({ "capabilities": {}, "initializationOptions": options }));
        assert_eq!(answer["result"]["serverInfo"]["name"], "rill");
        client.notify("initialized", json!({}));
        client
    }

    pub fn send(&mut self, body: &str) {
        write!(self.server.stdin.as_ref().unwrap(), "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    fn receive(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let mut header = String::new();
            while !header.ends_with("\r\n\r\n") {
                assert!(
                    self.output.read_line(&mut header).unwrap() > 0,
                    "the server has gone, at:\n{}",
                    self.text
                );
            }
            let mut body = vec![0; header.trim().strip_prefix("Content-Length: ").unwrap().parse().unwrap()];
            self.output.read_exact(&mut body).unwrap();
            let message = serde_json::from_slice(&body).unwrap();
            if is_wanted(&message) {
                return message;
            }
        }
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string());
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.requests += 1;
        let id = self.requests;
        self.send(&json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params }).to_string());
        self.receive(|message| message["id"] == id)
    }

    pub fn notification(&mut self, method: &str) -> Value {
        self.receive(|message| message["method"] == method)["params"].take()
    }

    pub fn diagnostics(&mut self) -> Vec<Value> {
        self.notification("textDocument/publishDiagnostics")["diagnostics"].as_array().unwrap().clone()
    }

    /// Gives the text's diagnostics.
    pub fn open(&mut self, text: &str) -> Vec<Value> {
        (self.text, self.version) = (text.into(), self.version + 1);
        let document = json!({ "uri": URI, "languageId": "rill", "version": self.version, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
        self.diagnostics()
    }

    /// Opens a text in which `‸` marks the cursor, and asks about that place.
    pub fn ask(&mut self, method: &str, marked: &str, params: Value) -> Value {
        self.open(&marked.replace('‸', ""));
        self.ask_at(method, marked.find('‸').unwrap_or(0), params)
    }

    pub fn ask_at(&mut self, method: &str, offset: usize, mut params: Value) -> Value {
        let before = &self.text[..offset];
        let character = before.rsplit('\n').next().unwrap().encode_utf16().count();
        params["textDocument"] = json!({ "uri": URI });
        params["position"] = json!({ "line": before.matches('\n').count(), "character": character });
        self.request(&format!("textDocument/{method}"), params)
    }

    fn offset(&self, position: &Value) -> usize {
        let [line, character] = ["line", "character"].map(|key| position[key].as_u64().unwrap() as usize);
        let start: usize = self.text.split_inclusive('\n').take(line).map(str::len).sum();
        let units: Vec<u16> = self.text[start..].encode_utf16().take(character).collect();
        start + String::from_utf16(&units).expect("a position is between characters").len()
    }

    /// The text with edits, which are in order, made to it.
    pub fn edited(&self, edits: &Value) -> String {
        let mut text = self.text.clone();
        for edit in edits.as_array().unwrap().iter().rev() {
            let range = self.offset(&edit["range"]["start"])..self.offset(&edit["range"]["end"]);
            text.replace_range(range, edit["newText"].as_str().unwrap());
        }
        text
    }

    /// The text with `«` and `»` around the range of each of `places`, which are in order.
    pub fn marked(&self, places: &[Value]) -> String {
        let mut text = self.text.clone();
        for place in places.iter().rev() {
            text.insert(self.offset(&place["range"]["end"]), '»');
            text.insert(self.offset(&place["range"]["start"]), '«');
        }
        text
    }

    /// Closes the server's input, and gives its exit code.
    pub fn leave(mut self) -> Option<i32> {
        self.server.wait().unwrap().code()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.server.kill().ok();
        self.server.wait().ok();
    }
}
