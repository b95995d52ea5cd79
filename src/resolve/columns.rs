//! Which columns of a data file a script can see.

use super::hir::{Script, Text, VarId};

pub(super) fn find(_script: &Script, _files: &[VarId]) -> Vec<(VarId, Vec<Text>)> {
    Vec::new()
}
