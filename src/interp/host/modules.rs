//! `use<scheme:resource>`.

use std::io::Read;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use rill_runtime::{Halt, Value, parts};

use super::{Library, shielded};
use crate::plan::{Options, Plan};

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
}

/// What a `use` names.
pub(crate) enum Module {
    Value(Value),
    Script(Plan),
}

impl Modules {
    pub fn load(&mut self, name: &str, library: &Library) -> Result<Module, Halt> {
        let no_scheme =
            || Halt::catchable("RILL-R058", format!("`use` needs `scheme:resource`, got `{name}`"));
        let (scheme, resource) = name.split_once(':').ok_or_else(no_scheme)?;
        let (label, source) = match (self.resolvers.get_mut(scheme), &self.directory) {
            (Some(resolver), _) => match shielded(|| resolver(resource))?? {
                Loaded::Value(value) => return Ok(Module::Value(value)),
                Loaded::Source(source) => (name.to_owned(), source),
            },
            (None, _) if scheme == "ext" => return extension(library, resource).map(Module::Value),
            (None, Some(directory)) if scheme == "module" => read_module(directory, resource)?,
            _ => return Err(Halt::catchable("RILL-R054", format!("nothing resolves the scheme `{scheme}`"))),
        };
        let plan = Plan::new(&label, &source, &Options::default());
        plan.map(Module::Script).map_err(|(found, at)| {
            let message = format!("`{name}` doesn't compile: {}: {} at {at}", found.id, found.message);
            let mut halt = Halt::catchable("RILL-R056", message);
            halt.help = found.help;
            halt
        })
    }
}

fn extension(library: &Library, resource: &str) -> Result<Value, Halt> {
    let mut path = resource.split('.');
    let name = path.next().unwrap_or_default();
    let unknown = || Halt::catchable("RILL-R052", format!("there is no namespace `{name}`"));
    path.try_fold(Value::Dict(library.namespace(name).ok_or_else(unknown)?), |owner, member| {
        let missing = || Halt::catchable("RILL-R053", format!("`{resource}` has no member `{member}`"));
        parts::field(&owner, &member.into())?.ok_or_else(missing)
    })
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
