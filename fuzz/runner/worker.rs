//! Compares the engines in a child process, so that a crash or a hang is one more difference.
//!
//! Messages end with a zero byte. A request is `0` or `1`, for forced exits, and a script. A reply is `=` and a tally's
//! counts, or `!` and a difference.

use std::fmt;
use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, ExitCode, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use rill_jit::fuzzing::{self, Tally};

pub const COMMAND: &str = "worker";
/// Longer than the time limits of a comparison, which a kernel that never polls would ignore.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Difference(String);

impl Difference {
    /// What a smaller script must have in common with this one to count as the same finding.
    pub fn kind(&self) -> &str {
        let kinds = ["in run", "the process ended", "no answer", "panicked", "runs, but", "doesn't compile"];
        match kinds.into_iter().find(|kind| self.0.starts_with(kind)) {
            Some("in run") => "another outcome",
            Some("runs, but") => "`rill check` objects",
            other => other.unwrap_or("bad inputs"),
        }
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.lines().take(60).try_for_each(|line| writeln!(out, "{line:.700}"))
    }
}

fn messages(input: impl BufRead) -> impl Iterator<Item = String> {
    input.split(0).map_while(Result::ok).map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}

fn send(out: &mut impl Write, message: &str) -> io::Result<()> {
    out.write_all(format!("{message}\0").as_bytes()).and_then(|()| out.flush())
}

/// The child's side.
pub fn serve() -> ExitCode {
    std::panic::set_hook(Box::new(|panic| {
        _ = send(&mut io::stdout(), &format!("!{panic}"));
        std::process::exit(1);
    }));
    for request in messages(io::stdin().lock()) {
        let (force_exits, script) = request.split_at(1);
        let reply = match fuzzing::compare(script, force_exits == "1") {
            Ok(mut tally) => format!("={}", tally.counts_mut().map(|count| count.to_string()).join(" ")),
            Err(difference) => {
                format!("!{}", difference.strip_prefix(script).unwrap_or(&difference).trim_start())
            }
        };
        if send(&mut io::stdout(), &reply).is_err() {
            break;
        }
    }
    ExitCode::SUCCESS
}

struct Process {
    child: Child,
    replies: Receiver<String>,
}

impl Process {
    fn start() -> Process {
        let mut command = Command::new(std::env::current_exe().expect("this program has a path"));
        command.arg(COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().expect("this program can be started again");
        let (output, (sender, replies)) = (child.stdout.take().expect("stdout is piped"), mpsc::channel());
        std::thread::spawn(move || messages(BufReader::new(output)).try_for_each(|reply| sender.send(reply)));
        Process { child, replies }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[derive(Default)]
pub struct Worker(Option<Process>);

impl Worker {
    pub fn compare(&mut self, script: &str, force_exits: bool) -> Result<Tally, Difference> {
        let mut process = self.0.take().unwrap_or_else(Process::start);
        // If the child is gone, the wait for its reply says so.
        _ = send(
            process.child.stdin.as_mut().expect("stdin is piped"),
            &format!("{}{script}", u8::from(force_exits)),
        );
        let reply = process.replies.recv_timeout(PATIENCE).map_err(|error| match error {
            RecvTimeoutError::Timeout => Difference(format!("no answer in {PATIENCE:?}")),
            RecvTimeoutError::Disconnected => {
                let status = process.child.wait().map_or_else(|error| error.to_string(), |it| it.to_string());
                Difference(format!("the process ended with {status}"))
            }
        })?;
        let (mark, text) = reply.split_at(1);
        // A panic ends the child, and a wrong kernel may have damaged its heap.
        if mark != "=" {
            self.0 = text.starts_with("doesn't compile").then_some(process);
            return Err(Difference(text.to_owned()));
        }
        self.0 = Some(process);
        let mut tally = Tally::default();
        for (count, text) in tally.counts_mut().into_iter().zip(text.split(' ')) {
            *count = text.parse().expect("the child sends numbers");
        }
        Ok(tally)
    }
}
