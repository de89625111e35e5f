<?xml version="1.0" encoding="UTF-8"?>
<DiameterPeer FQDN="icscf.mme.example.net" Realm="example.net" Vendor_Id="10415" Product_Name="cdp"
    AcceptUnknownPeers="0" DropUnknownOnDisconnect="1" Tc="2" Workers="1" QueueLength="8">
  <!-- cdp looks a peer's identity up to dial it, so the bridge is named localhost. -->
  <Peer FQDN="localhost" Realm="example.net" port="BRIDGE_PORT"/>
  <Auth id="16777216" vendor="10415"/>
  <SupportedVendor vendor="10415"/>
  <DefaultRoute FQDN="localhost" metric="10"/>
</DiameterPeer>
