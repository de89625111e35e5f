<?xml version="1.0" encoding="UTF-8"?>
<DiameterPeer FQDN="hss1.example.net" Realm="example.net" Vendor_Id="10415" Product_Name="cdp"
    AcceptUnknownPeers="1" DropUnknownOnDisconnect="1" Tc="30" Workers="4" QueueLength="32">
  <!-- cdp does not start without a peer. Nothing listens at this one's port. -->
  <Peer FQDN="localhost" Realm="unused.example" port="UNUSED_PORT"/>
  <Acceptor bind="127.0.0.1" port="LISTEN_PORT"/>
  <Auth id="16777251" vendor="10415"/>
  <Auth id="16777251" vendor="0"/>
  <SupportedVendor vendor="10415"/>
</DiameterPeer>
