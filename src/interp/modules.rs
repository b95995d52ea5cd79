//! `use<scheme:resource>`.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::HashMap;
use rill_runtime::{Halt, Value, access};

use super::bytecode::Proto;
use super::call::Flow;
use super::compile::compile;
use super::host::shielded;
use super::machine::Machine;
use super::task::Task;
use crate::Program;

/// The limit on a script's size. One byte more is read, so that the parser reports it.
const LONGEST_SOURCE: u64 = 64 << 20;

pub(crate) enum Loaded {
    Value(Value),
    Source(String),
}

pub(crate) type Resolver = Box<dyn FnMut(&str) -> Result<Loaded, Halt>>;

#[derive(Default)]
pub(crate) struct Modules {
    pub directory: Option<PathBuf>,
    pub resolvers: HashMap<String, Resolver>,
    /// The modules that this run has compiled, by their full names.
    pub compiled: HashMap<String, Rc<Proto>>,
}

impl Modules {
    pub fn programs(&self) -> impl Iterator<Item = &Program> {
        self.compiled.values().map(|proto| &proto.program)
    }
}

impl Machine {
    pub(super) fn load(&mut self, task: &Task, name: &Value) -> Result<Flow, Halt> {
        name.check_valid()?;
        let wrong =
            || Halt::catchable("RILL-R057", format!("`use` needs a string, got {}", name.type_name()));
        let name = name.as_str().ok_or_else(wrong)?;
        let no_scheme =
            || Halt::catchable("RILL-R058", format!("`use` needs `scheme:resource`, got `{name}`"));
        let (scheme, resource) = name.split_once(':').ok_or_else(no_scheme)?;
        if let Some(proto) = self.modules.compiled.get(name) {
            if task.frames.iter().any(|frame| Rc::ptr_eq(&frame.proto, proto)) {
                return Err(Halt::catchable(
                    "RILL-R055",
                    format!("`{name}` uses itself, directly or through other modules"),
                ));
            }
            return Ok(Flow::Script(proto.clone(), Vec::new()));
        }
        let (label, source) = match (self.modules.resolvers.get_mut(scheme), &self.modules.directory) {
            (Some(resolver), _) => match shielded(|| resolver(resource))?? {
                Loaded::Value(value) => return Ok(Flow::Value(value)),
                Loaded::Source(source) => (name.to_owned(), source),
            },
            (None, _) if scheme == "ext" => return self.extension(resource).map(Flow::Value),
            (None, Some(directory)) if scheme == "module" => read_module(directory, resource)?,
            _ => return Err(Halt::catchable("RILL-R054", format!("nothing resolves the scheme `{scheme}`"))),
        };
        let program = Program::compile_named(&label, &source).map_err(|error| {
            let mut halt = Halt::catchable("RILL-R056", format!("`{name}` doesn't compile: {error}"));
            halt.help = error.help().map(String::from);
            halt
        })?;
        let proto = compile(
            &program,
            &self.library,
            super::compile::Settings { keep_variables: false, ..self.settings },
        );
        self.modules.compiled.insert(name.to_owned(), proto.clone());
        Ok(Flow::Script(proto, Vec::new()))
    }

    fn extension(&self, resource: &str) -> Result<Value, Halt> {
        let mut path = resource.split('.');
        let name = path.next().unwrap_or_default();
        let unknown = || Halt::catchable("RILL-R052", format!("there is no namespace `{name}`"));
        path.try_fold(Value::Dict(self.library.namespace(name).ok_or_else(unknown)?), |owner, member| {
            let missing = || Halt::catchable("RILL-R053", format!("`{resource}` has no member `{member}`"));
            access::field(&owner, &member.into())?.ok_or_else(missing)
        })
    }
}

/// The name and text of a module's file. Dots in `resource` lead into folders, and no link leads out of `directory`.
fn read_module(directory: &Path, resource: &str) -> Result<(String, String), Halt> {
    let is_name =
        |part: &str| !part.is_empty() && part.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-'));
    if !resource.split('.').all(is_name) {
        let message =
            format!("`{resource}` is not a module's name, which has only letters, digits, `_`, `-` and `.`");
        return Err(Halt::catchable("RILL-R050", message));
    }
    let directory = if directory.as_os_str().is_empty() { Path::new(".") } else { directory };
    let path = directory.join(resource.replace('.', "/") + ".rill");
    let failed = |error: std::io::Error| match error.kind() {
        std::io::ErrorKind::NotFound => {
            Halt::catchable("RILL-R050", format!("there is no module {}", path.display()))
        }
        _ => Halt::catchable("RILL-R051", format!("cannot read {}: {error}", path.display())),
    };
    let real = path.canonicalize().map_err(failed)?;
    if !real.starts_with(directory.canonicalize().map_err(failed)?) || !real.is_file() {
        return Err(Halt::catchable(
            "RILL-R051",
            format!("{} is not a file within the script's folder", path.display()),
        ));
    }
    let mut source = String::new();
    std::fs::File::open(real)
        .and_then(|file| file.take(LONGEST_SOURCE + 1).read_to_string(&mut source))
        .map_err(failed)?;
    Ok((path.display().to_string(), source))
}
