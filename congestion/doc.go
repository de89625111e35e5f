// Package congestion holds the filter rules of RFC 5777, with the congestion
// attributes of RFC 7660 and the QoS parameters of RFC 5624. They concern the IP
// flows of users, and have nothing to do with the overload of Diameter nodes.
//
// [Parse] and [Resources.Append] read and write a QoS-Resources AVP, and a
// [Matcher] applies its rules to packets.
//
// Each struct is a Grouped AVP. A nil pointer is an absent member. The field
// Unknown holds, as encoded AVPs, the members that have no field: those of
// vendors, and conditions such as MAC-Address and Time-Of-Day-Condition.
package congestion
