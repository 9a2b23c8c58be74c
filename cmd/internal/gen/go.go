package gen

import (
	"fmt"
	"go/format"
	"io"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Go writes a Go package.
func Go(out io.Writer, doc *flagset.Document, packageName string) error {
	code := fmt.Appendf(nil, "%s// Package %s names the feature flags.\npackage %[2]s\n\n", header, packageName)
	code = append(code, "// Key is the key of a flag.\ntype Key = string\n"...)
	for _, f := range nameFlags(doc, "Key") {
		code = fmt.Appendf(code, "\n// %s is the flag %q. %s\nconst %[1]s Key = %[2]q\n", f.name, f.key, f.comment)
		if f.variantType == nil {
			continue
		}
		typeName := f.variantType.name
		code = fmt.Appendf(code, "\n// %s is a variant of %s.\ntype %[1]s string\n", typeName, f.name)
		code = fmt.Appendf(code, "\nfunc (v %s) String() string { return string(v) }\n", typeName)
		code = fmt.Appendf(code, "\n// The variants of %s.\nconst (\n", f.name)
		for _, v := range f.variants {
			code = fmt.Appendf(code, "%s %s = %q\n", v.name, typeName, v.text)
		}
		code = append(code, ")\n"...)
	}
	formatted, err := format.Source(code)
	if err != nil {
		return err
	}
	_, err = out.Write(formatted)
	return err
}
