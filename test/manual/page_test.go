package manual

import "strings"

// A block is a fenced piece of code in a page.
type block struct {
	language, text string
}

// split separates a Markdown page into its lines of prose and its blocks.
func split(page string) (prose []string, blocks []block) {
	var (
		inBlock bool
		indent  string // of the opening fence, as in a list
	)
	for line := range strings.Lines(page) {
		before, language, hasFence := strings.Cut(line, "```")
		isFence := hasFence && strings.TrimSpace(before) == ""
		switch {
		case isFence && inBlock:
			inBlock = false
		case isFence:
			inBlock = true
			indent = before
			blocks = append(blocks, block{language: strings.TrimSpace(language)})
		case inBlock:
			blocks[len(blocks)-1].text += strings.TrimPrefix(line, indent)
		default:
			prose = append(prose, line)
		}
	}
	return prose, blocks
}
