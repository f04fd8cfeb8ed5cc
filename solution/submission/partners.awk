# For `make submission`: checks partners.csv, and prints it as the autograder wants it.
# The input has lost its quotes and NUL bytes already, and has a newline for each CR.

function refuse(why) {
    print "partners.csv: " why | "cat >&2"
    is_refused = 1
    exit 1
}

BEGIN { FS = "," }

# Drop what a spreadsheet adds: a byte-order mark, spaces around the fields, and empty rows.
{
    sub("^\357\273\277", "")
    gsub(/ *, */, ",")
    gsub(/^ +| +$/, "")
}
/^,*$/ { next }

{ rows++ }
rows == 1 && $0 != "cslogin1,cslogin2" { refuse("the first line must be cslogin1,cslogin2, as UTF-8 text") }
rows > 2 { refuse("there must be just one row of logins") }
toupper($0) ~ /YOUR_CS_LOGIN/ { refuse("put your CS login in place of YOUR_CS_LOGIN") }
!/^[A-Za-z0-9_.-]+(,[A-Za-z0-9_.-]*)?$/ { refuse("the row must be LOGIN, or LOGIN1,LOGIN2, not: " $0) }

{ print $1 "," $2 }

END {
    if (!is_refused && rows < 2)
        refuse("it needs the header cslogin1,cslogin2 and a row of logins")
}
