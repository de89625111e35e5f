//go:build bench

// Command bytecopy is a TCP proxy that knows nothing of Diameter: the least that
// a relay written in Go can cost. Its arguments are where to listen and dial.
package main

import (
	"io"
	"log"
	"net"
	"os"
)

func main() {
	listener, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	log.Print("listening")
	for {
		client, err := listener.Accept()
		if err != nil {
			log.Fatal(err)
		}
		server, err := net.Dial("tcp", os.Args[2])
		if err != nil {
			log.Fatal(err)
		}
		go copyBytes(server, client)
		go copyBytes(client, server)
	}
}

// copyBytes hides the sockets' type, or io.Copy would splice in the kernel and
// never see a byte.
func copyBytes(to, from net.Conn) {
	defer to.Close()
	_, _ = io.CopyBuffer(struct{ io.Writer }{to}, struct{ io.Reader }{from}, make([]byte, 64<<10))
}
