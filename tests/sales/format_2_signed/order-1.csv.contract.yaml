apiVersion: v3.1.0
kind: DataContract
id: cabd1720-cfad-4ee7-897a-aa1943041c39
name: 'order-1: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2027-01-09T18:05:02.254389+00:00"
description:
  purpose: The terms on which order-1 was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
  limitations: "For your own use.\nDon’t pass it on. \U0001F512"
price:
  priceAmount: 80.0
  priceCurrency: USD
  priceUnit: order
servers:
- server: delivery
  type: local
  path: "./order-1.csv"
  format: csv
schema:
- name: product
  logicalType: object
  dataGranularityDescription: One row for each row of the product.
  properties:
  - name: sku
    physicalType: VARCHAR
    logicalType: string
    primaryKey: true
    primaryKeyPosition: 1
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: 'no'
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 2
  - name: größe
    physicalType: DOUBLE
    logicalType: number
    quality:
    - type: library
      metric: nullValues
      mustBe: 3
  - name: "y"
    physicalType: VARCHAR
    logicalType: string
    quality:
    - type: library
      metric: nullValues
      mustBe: 3
  quality:
  - type: library
    metric: rowCount
    mustBe: 7
  - type: text
    name: columns
    dimension: coverage
    description: "3 of 3 columns, and 1 always included"
  - type: text
    name: completeness
    dimension: completeness
    description: "13 of 21 values, the rest NULL"
slaProperties: []
customProperties:
- property: nyop
  value:
    format: 2
    order: order-1
    kind: buy
    parent: null
    signer: a80f45c8d78750b1c970f3773108dcb0afe3fc9a
    buyer: buyer-1
    market: prices
    provider: acme
    currency: USD
    bid: "80.00"
    charged: "80.00"
    now: "2027-01-09T18:05:01.701099+00:00"
    newest: null
    true_values: 13
    share: 0.6190476190476191
    scope: null
    file: order-1.csv
    sha256: "16ce544cc0e62bc5dd600051291ae393261a894c144bdcf6e9a8c3c912674867"
    formulas_escaped: false
    shape: columns
    history: false
    time_columns: []
    timezone: UTC
    terms:
      columns:
        level: 9
        top_level: 10
        target: 0.81
        meaning: "3 of 3 columns, and 1 always included"
        kept: 3
        of: 3
      completeness:
        level: 8
        top_level: 10
        target: 0.64
        meaning: "13 of 21 values, the rest NULL"
        kept: 13
        of: 21
    changes_only: false
    table:
      rows: 7
      key:
      - sku
      columns:
      - name: sku
        type: VARCHAR
        nulls: 0
        empty_texts: 0
        is_protected: true
      - name: 'no'
        type: BIGINT
        nulls: 2
        empty_texts: 0
        is_protected: false
      - name: größe
        type: DOUBLE
        nulls: 3
        empty_texts: 0
        is_protected: false
      - name: "y"
        type: VARCHAR
        nulls: 3
        empty_texts: 0
        is_protected: false
- property: nyopSignature
  value:
    algorithm: Ed25519
    public_key: MCowBQYDK2VwAyEA25UTbkgx1TFOJ+n5yxoBhxQL3rRiMV5ReECfDQVDFbo=
    signature: uNsO2zfGdhLgBm8U1g54zGyt/HdNgFWVnWfOR+nEMN5al+FNAeNn7UPCBlrQlBnUr2IkdU+Y74gpsBJWKzTqAg==
