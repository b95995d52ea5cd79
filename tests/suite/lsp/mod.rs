//! `rill lsp`, over its protocol. In a text, `‸` is the cursor and `«…»` a range in an answer.

mod client;

use serde_json::{Value, json};

use crate::cases;
use client::{Client, URI};

fn client() -> Client {
    Client::start(Value::Null)
}

#[test]
fn diagnostics_follow_edits_in_utf16_units() {
    let mut client = client();
    let found = client.open("\"🦀𝒳\" => $crab\r\n\"🦀 {$crab} 🦀 {$crib}\"");
    assert_eq!(client.marked(&found), "\"🦀𝒳\" => $crab\r\n\"🦀 {$crab} 🦀 {«$crib»}\"");
    assert_eq!((&found[0]["code"], &found[0]["severity"]), (&json!("RILL-R005"), &json!(2)));
    assert!(found[0]["message"].as_str().unwrap().contains("did you mean `$crab`?"), "{found:?}");

    let mut change = |changes: Value| {
        let document = json!({ "uri": URI, "version": 7 });
        client
            .notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }));
        client.notification("textDocument/publishDiagnostics")
    };
    let edit = |line: u32, start: u32, end: u32, text: &str| {
        let range = json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": end } });
        json!({ "range": range, "text": text })
    };
    let mended = change(json!([edit(1, 19, 20, "a")]));
    assert_eq!((&mended["diagnostics"], &mended["version"]), (&json!([]), &json!(7)));
    // The first range ends past its line, and the second lies past the text.
    let broken = change(json!([edit(0, 6, 99, "😀"), edit(9, 0, 0, "\n1")]));
    assert_eq!(broken["diagnostics"][0]["range"], edit(0, 6, 8, "")["range"]);
    assert_eq!(broken["diagnostics"][0]["severity"], 1);
    assert_eq!(change(json!([{ "text": "1\r2 +" }]))["diagnostics"][0]["range"]["start"]["line"], 1);

    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": URI } }));
    assert!(client.diagnostics().is_empty());
}

#[test]
fn inputs_come_from_the_options_and_from_a_comment() {
    let mut client = Client::start(json!({ "inputs": ["limit"] }));
    let found = client
        .open("# rill run job.rill --in orders=o.csv --var 'tag=1'\n[$rows, $limit, $orders, $tag, $zzzzz]");
    assert_eq!(found.len(), 1, "{found:?}");
    assert!(client.marked(&found).ends_with("«$zzzzz»]"));
}

#[test]
fn hover_gives_types_and_the_manual() {
    let mut client = client();
    for (text, expected) in [
        ("\"🦀\" -> .len => $n\n\"🦀{$‸n}\"", "$n: number\n"),
        ("[1, 2] -> seq({ \"{$}\" }) => ‸$texts", "$texts: list(string)\n"),
        ("[dict[a: 1]] -> seq({ ‸$.a })", "$: dict(a: number)\n"),
        ("[\"a\"] -> seq(|‸word| { $word })", "$word: string\n"),
        ("dict[qty: true] => $row\n$row.‸qty", ".qty: bool\n"),
        ("1 + $rows.‸qty", ".qty: any\n"),
        ("|x: number, y| ($x + $y) => $add\n‸$add(1, 2)", "$add: closure |x: number, y|\n"),
        ("‸$limit", "it is an input"),
        ("dict[a: 1] -> destruct<a: ‸$a>\n$a", "$a: number\n"),
        ("9 -> ma‸th::sqrt", "math::sqrt(x: number): number\n"),
        ("\"a b\" -> .‸split(\" \")", "A method of: string"),
        ("guard<on: list[‸#TYPE_MISMATCH]> { 1 }", "A failed `:type`"),
        ("1 +* 2\n\"a\" => $s\n[1] -> seq({ ‸$s", "$s: string\n"),
    ] {
        let answer = client.ask("hover", text, json!({}));
        let shown = answer["result"]["contents"]["value"].as_str().unwrap_or_default();
        assert!(shown.contains(expected), "{text}: {answer}");
    }
    let answer = client.ask("hover", "\"🦀\" -> tbl::‸top", json!({}));
    assert_eq!(client.marked(&[answer["result"].clone()]), "\"🦀\" -> «tbl::top»");
    for text in ["1 # ‸log", "\"‸log\"", "dict[‸log: 1]"] {
        assert_eq!(client.ask("hover", text, json!({}))["result"], Value::Null, "{text}");
    }
}

#[test]
fn completion_fits_the_place() {
    let mut client = client();
    let cases: [(&str, &[&str], &[&str]); 13] = [
        (
            "1 => $top\n{ 2 => $other }\n|p| { $‸ }\n3 => $later",
            &["$top", "$p", "$later", "$rows"],
            &["$other", "log"],
        ),
        ("1 => $top\n$‸\n3 => $later", &["$top"], &["$later", "$z"]),
        ("$rows -> seq(|row| { $r‸", &["$row"], &[]),
        ("{\n  $rows -> seq(|row| { $‸  # note\n} => $f", &["$row", "$f"], &[]),
        ("dict[qty: 1] => $row\n\"🦀 {$row.‸", &["qty", "keys"], &["upper"]),
        ("[dict[qty: 1]] -> filter({ $.‸ })", &["qty"], &["upper"]),
        ("[dict[qty: 1]] -> filter({ $.?‸", &["qty"], &["keys"]),
        ("\"a\"\n  -> .upper\n  -> .‸", &["split"], &["year"]),
        ("[1] -> seq({ $ }) -> take(1) -> .‸", &["head"], &["upper"]),
        ("$rows -> filter({ $.price > 1 }) -> seq({ $.‸ })", &["price", "upper"], &["z"]),
        ("$rows -> stat::‸", &["stat::mean"], &["math::sqrt"]),
        ("$rows -> fi‸", &["filter", "tbl::join", "guard", "number"], &["split"]),
        ("$rows:‸", &["list"], &["filter"]),
    ];
    for (text, wanted, unwanted) in cases {
        let items = client.ask("completion", text, json!({}))["result"].take();
        let has = |label: &&str| items.as_array().unwrap().iter().any(|item| item["label"] == *label);
        assert!(wanted.iter().all(has) && !unwanted.iter().any(has), "{text}: {items}");
    }
    for text in ["# $‸", "\"a.‸\"", "1.‸", "dict[a:‸]", "stat:‸"] {
        assert_eq!(client.ask("completion", text, json!({}))["result"], json!([]), "{text}");
    }
    for (text, label, expected) in [
        ("1 => $total\n\"🦀{$to‸}\"", "$total", "1 => $total\n\"🦀{$total}\""),
        ("\"🦀\" -> math::sq‸", "math::sqrt", "\"🦀\" -> math::sqrt"),
    ] {
        let items = client.ask("completion", text, json!({}))["result"].take();
        let item = items.as_array().unwrap().iter().find(|item| item["label"] == label).unwrap();
        assert_eq!(client.edited(&json!([item["textEdit"]])), expected);
    }
}

#[test]
fn definition_and_references_follow_scopes() {
    let mut client = client();
    for expected in [
        "\"🦀\" => «$x»\n|x| ($x)\n\"🦀{‸$x}\"",
        "1 => $x\n|«x»| ($x‸)",
        "|n| (‸$later($n)) => $f\n|n| ($n) => «$later»",
        "{ 1 => $a }\n{ [1] -> destruct<«$a»:number>\n‸$a }",
        "(1 => $a)\n\"{2 => «$a»}\"\n‸$a",
        "|destruct<a: «$a»>, ...rest| { ‸$a }",
        "|a, ...«rest»| { ‸$rest }",
        "1 => «$a»\n[1] -> seq({ 1 +* ‸$a",
        "[1] -> seq(|«a»| { ‸$a",
    ] {
        let answer = client.ask("definition", &expected.replace(['«', '»'], ""), json!({}));
        assert_eq!(client.marked(&[answer["result"].clone()]), expected.replace('‸', ""));
    }
    assert_eq!(client.ask("definition", "‸$rows", json!({}))["result"], Value::Null);
    let context = json!({ "context": { "includeDeclaration": false } });
    let answer = client.ask("references", "1 => ‸$x\n$x + (|x| $x)($x)", context);
    assert_eq!(client.marked(answer["result"].as_array().unwrap()), "1 => $x\n«$x» + (|x| $x)(«$x»)");
}

#[test]
fn rename_changes_one_variable_or_says_why_not() {
    let mut client = client();
    let mut rename = |text: &str, name: &str| {
        let answer = client.ask("rename", text, json!({ "newName": name }));
        match answer["error"]["message"].as_str() {
            Some(reason) => reason.to_owned(),
            None => client.edited(&answer["result"]["changes"][URI]),
        }
    };
    assert_eq!(
        rename("1 => ‸$x # $x\n\"🦀 $x {$x}\"\n|x| $x\ndict[x: $x, \"{$x}\": 2]", "$y"),
        "1 => $y # $x\n\"🦀 $x {$y}\"\n|x| $x\ndict[x: $y, \"{$x}\": 2]"
    );
    assert_eq!(rename("|‸x| { $x + 1 => $x }\n|y| $y", "y"), "|y| { $y + 1 => $y }\n|y| $y");
    for (text, name, reason) in [
        ("1 => ‸$x\n{ 2 => $y }", "y", "`$y` is already in use"),
        ("|‸x| ($x + $y)", "y", "`$y` is already in use"),
        ("1 => ‸$x", "while", "a word of the language"),
        ("|‸x| $x", "number", "a word of the language"),
        ("1 => ‸$x", "a b", "letters, digits"),
        ("‸$n + 1", "m", "is an input"),
        ("$rows -> take(1) => ‸$rows", "m", "is an input"),
        ("1 => ‸$x\n1 +* $x", "m", "syntax errors"),
        ("{ $k } => $f\n1 -> { 2 => ‸$k\n[1] -> seq($f) }", "m", "by its name"),
        ("|‸x| ($x) => $f\n$f(...dict[x: 1])", "m", "spread into a call"),
        ("‸log(1)", "m", "only a variable"),
    ] {
        let answer = rename(text, name);
        assert!(answer.contains(reason), "{text}: {answer}");
    }
    let range = client.ask("prepareRename", "\"🦀\" => $cr‸ab", json!({}))["result"].take();
    assert_eq!(client.marked(&[json!({ "range": range })]), "\"🦀\" => $«crab»");
}

/// The server has scoping rules of its own, which this holds to the interpreter's.
#[test]
fn renaming_any_variable_of_a_case_keeps_its_result() {
    let (mut client, mut renamed) = (client(), 0);
    for case in ["core", "collections", "repetitions", "jobs"].into_iter().flat_map(cases::read) {
        let source = case["source"].as_str().unwrap();
        // Those can see a parameter's name.
        if case["text"].is_null() || [".^", ".params", "=="].iter().any(|it| source.contains(it)) {
            continue;
        }
        client.open(source);
        let places =
            source.match_indices('$').filter(|(at, _)| source[at + 1..].starts_with(char::is_alphabetic));
        let answers: Vec<Value> =
            places.map(|(at, _)| client.ask_at("rename", at, json!({ "newName": "renamed" }))).collect();
        let edits = answers.iter().map(|answer| &answer["result"]["changes"][URI]).filter(|it| it.is_array());
        for text in edits.map(|edits| client.edited(edits)).collect::<std::collections::BTreeSet<_>>() {
            let mut case = case.clone();
            case["source"] = text.into();
            assert_eq!(
                cases::mismatch(&case, &cases::report(&case, &["--engine", "interp"])),
                None,
                "{case}"
            );
            renamed += 1;
        }
    }
    assert!(renamed > 200, "only {renamed} variables were renamed");
}

#[test]
fn formatting_edits_only_a_script_that_parses() {
    let mut client = client();
    let mut format = |text: &str| {
        let options = json!({ "options": { "tabSize": 8, "insertSpaces": false } });
        let edits = client.ask("formatting", text, options)["result"].take();
        edits.is_array().then(|| client.edited(&edits))
    };
    assert_eq!(format("# 🦀\n\"🦀\"->log\n2\n").as_deref(), Some("# 🦀\n\"🦀\" -> log\n2\n"));
    assert_eq!(format("1\r\n\r\n\r\n\"🦀\"").as_deref(), Some("1\r\n\r\n\"🦀\"\r\n"));
    assert_eq!(format("1\n").as_deref(), Some("1\n"));
    assert_eq!(format("1+"), None);
}

#[test]
fn every_request_is_answered_while_a_script_is_typed() {
    let script = "\u{feff}---\nmax_iter: 5\n---\n|é🦀, destruct<$a, ...>| { \"🦀{$a.b -> .c(\\\"\\\")}\" } => $f # 𝒳\r\n\
                  $rows -> tbl::top(1, |r: dict(a: list)| ($r.?a ? \"\"\"\n{$@}\"\"\" ! #A))";
    let mut client = client();
    let params = json!({ "newName": "n", "context": { "includeDeclaration": true, "triggerKind": 1 } });
    for (end, _) in script.char_indices() {
        // The text as far as it is typed, and the whole without what comes next.
        for text in [
            script[..end].to_owned(),
            script[..end].to_owned() + &script[script.ceil_char_boundary(end + 1)..],
        ] {
            let found = client.open(&text);
            found.iter().for_each(|finding| drop(client.marked(std::slice::from_ref(finding))));
            for method in ["hover", "completion", "definition", "references", "rename"] {
                let answer = client.ask_at(method, end, params.clone());
                assert!(
                    answer.get("result").is_some() || answer["error"]["code"] == -32803,
                    "{text}: {answer}"
                );
            }
        }
    }
}

#[test]
fn wrong_messages_get_errors_and_the_end_is_orderly() {
    let mut client = client();
    assert_eq!(client.request("textDocument/colour", json!({}))["error"]["code"], -32601);
    assert_eq!(client.request("textDocument/hover", json!({ "position": 1 }))["error"]["code"], -32602);
    assert_eq!(client.ask_at("hover", 0, json!({}))["error"]["message"], format!("{URI} isn't open"));
    client.notify("textDocument/didOpen", json!({}));
    assert_eq!(client.notification("window/logMessage")["type"], 1);
    assert_eq!(client.request("shutdown", Value::Null).get("result"), Some(&Value::Null));
    assert_eq!(client.ask_at("hover", 0, json!({}))["error"]["code"], -32600);
    client.notify("exit", Value::Null);
    assert_eq!(client.leave(), Some(0));

    assert_eq!(self::client().leave(), Some(1));
    let mut garbled = self::client();
    garbled.send("{ not JSON");
    assert_eq!(garbled.leave(), Some(1));
}

#[test]
fn the_editors_files_know_every_keyword_and_type() {
    let read =
        |path: &str| std::fs::read_to_string(crate::support::root().join("editors").join(path)).unwrap();
    let grammar = read("vscode/rill.tmLanguage.json");
    assert_eq!(serde_json::from_str::<Value>(&grammar).unwrap()["scopeName"], "source.rill");
    let items = client().ask("completion", "‸", json!({}))["result"].take();
    let words: Vec<&Value> = items.as_array().unwrap().iter().filter(|item| item["kind"] != 3).collect();
    assert!(words.len() > 30);
    for file in [grammar, read("neovim/syntax/rill.vim")] {
        let missing = words.iter().filter(|word| !file.contains(word["label"].as_str().unwrap()));
        assert_eq!(missing.map(|word| word["label"].to_string()).collect::<String>(), "");
    }
}
