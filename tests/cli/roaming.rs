use crate::scratch::Scratch;

fn telecom() -> Scratch {
    let customers = "C1,+555 0100,Male,N,PrePaid,Active,Active,InActive,20,N\r\nC2,5550102,Female,N,PostPaid,Active,Active,Active,25,Y\r\nC3,555-0101,Male,Y,PrePaid,Active,Active,Active,15,N";
    Scratch::pair(customers, "5550101,India\n5550100.0,Chad\n")
}

#[test]
fn every_customer_in_order_with_the_phone_as_written() {
    let expected = "customer_id,phone,country\nC1,+555 0100,Chad\nC2,5550102,\nC3,555-0101,India\n";
    telecom().run("mapside roaming b.csv l.csv").exits(0).prints(expected).says(&["matched 2 of 3 rows (66.7%)"]);
}

#[test]
fn flags_narrow_and_widen() {
    let telecom = telecom();
    let rows = |flags: &str| telecom.ok(&format!("mapside roaming b.csv l.csv {flags}"));
    assert_eq!(rows("--how anti"), "customer_id,phone,country\nC2,5550102,\n");
    assert_eq!(rows("--phone '(555) 0101'"), "customer_id,phone,country\nC3,555-0101,India\n");
    assert_eq!(rows("--summary"), "country,customers\nChad,1\nIndia,1\n,1\n");
    assert_eq!(
        rows("--all-columns --how inner --top 1"),
        "customer_id,phone,gender,senior,plan,calls,sms,internet,monthly_charge,churned,country\nC1,+555 0100,Male,N,PrePaid,Active,Active,InActive,20,N,Chad\n"
    );
}

#[test]
fn headers_are_found_by_their_usual_names() {
    let telecom = Scratch::pair(
        "Country,Mobile Number,Customer ID\nhome,0155501,C2\nhome,155501,C3\n",
        "Country,MSISDN\nFrance,155501\n",
    );
    assert_eq!(telecom.ok("mapside roaming b.csv l.csv"), "customer_id,phone,country\nC2,0155501,\nC3,155501,France\n");
}

#[test]
fn the_longest_prefix_wins() {
    let telecom = Scratch::pair("C1,+1 242 555 0100\nC2,+1 212 555 0100\n", "1,United States\n1242,Bahamas\n");
    assert_eq!(telecom.ok("mapside roaming b.csv l.csv --prefix | cut -d, -f3"), "country\nBahamas\nUnited States\n");
    telecom.run("mapside roaming b.csv l.csv").says(&["--prefix"]);
}

#[test]
fn swapped_files_are_noticed() {
    telecom().run("mapside roaming l.csv b.csv").exits(1).says(&["l.csv, line 1", "swapped"]);
}
