//! The commands of the tutorials work, and print what they show.

use std::fs;

use crate::harness::{Namespace, Reinstall, attempt, repository, setting};

#[test]
#[ignore = "needs a cluster"]
fn the_tutorial_goes_as_it_is_written() {
    let (namespace, _reinstall) = (Namespace::alone(), Reinstall);
    follow("docs/tutorial.md", &namespace, "");
}

/// `variables` is a line of shell.
pub(crate) fn follow(page: &str, namespace: &Namespace, variables: &str) {
    let page = fs::read_to_string(repository().join(page)).unwrap();
    let blocks =
        |kind: &'static str| page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(kind));
    let binaries = std::env::current_exe().unwrap().parent().unwrap().with_file_name("");
    let (image, scratch) = (setting("SHUFFLE_TEST_IMAGE"), tempfile::TempDir::new().unwrap());
    let (name, tag) = image.rsplit_once(':').unwrap();
    let preparation = r#"exec 2>&1; export CLONE=$PWD IMAGE=$1 TAG=$2 PATH=$3:$PATH; cd "$4"
        cp "$KUBECONFIG" kubeconfig; export KUBECONFIG=$PWD/kubeconfig; kubectl config set-context --current --namespace "$0"
        trap 'status=$?; echo "exit status $status"; exit 0' EXIT
    "#;
    let script: String = [preparation, variables, "\n"].into_iter().chain(blocks("sh\n")).collect();
    let places = [binaries.to_str().unwrap(), scratch.path().to_str().unwrap()];
    let output = attempt("bash", &["-euc", &script, &namespace.name, name, tag, places[0], places[1]], "").unwrap();
    assert!(output.ends_with("exit status 0\n") && blocks("text\n").count() >= 3, "{output}");
    for shown in blocks("text\n") {
        assert!(output.contains(shown), "{shown}\nis not in\n{output}");
    }
}
