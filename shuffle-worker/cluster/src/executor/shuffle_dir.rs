//! Checks and deletes the map outputs in an executor's directory. Both block.

use std::ops::Range;
use std::path::Path;
use std::{fs, io};

use shuffle_core::{AttemptId, ExpectedFile, ShuffleFile, StageId};

/// Returns those of `files` that are gone or too short.
pub(super) fn find_missing(directory: &Path, mut files: Vec<ExpectedFile>) -> Vec<ExpectedFile> {
    files.retain(|expected| match fs::metadata(directory.join(expected.file.name())) {
        Ok(metadata) => metadata.len() < expected.min_length,
        Err(_) => true,
    });
    files
}

/// Deletes every file that one of `attempts` wrote for `stage`, whether or not the attempt was accepted.
pub(super) fn delete_stage(directory: &Path, stage: StageId, attempts: &Range<AttemptId>) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let Some(file) = entry.file_name().to_str().and_then(ShuffleFile::from_name) else { continue };
        if file.shuffle() != stage || !attempts.contains(&file.attempt()) {
            continue;
        }
        match fs::remove_file(entry.path()) {
            // A cancelled task removes its own files too.
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
    Ok(())
}
