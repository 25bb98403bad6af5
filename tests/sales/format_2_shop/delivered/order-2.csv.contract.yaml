apiVersion: v3.1.0
kind: DataContract
id: "2b34af9b-b9d4-41ab-a6f2-c9456bfb5e0d"
name: 'order-2: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-24T19:27:59.309602+00:00"
description:
  purpose: The terms on which order-2.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
  limitations: For your own use. Don't pass it on.
price:
  priceAmount: 60.0
  priceCurrency: USD
  priceUnit: order
servers:
- server: delivery
  type: local
  path: "./order-2.csv"
  format: csv
schema:
- name: product
  logicalType: object
  dataGranularityDescription: One row for each row of the product.
  properties:
  - name: ticker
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
  - name: year
    physicalType: BIGINT
    logicalType: integer
    primaryKey: true
    primaryKeyPosition: 2
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: x
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 4
  - name: version_time
    logicalType: timestamp
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  quality:
  - type: library
    metric: rowCount
    mustBe: 16
  - type: text
    name: columns
    dimension: coverage
    description: "1 of 3 columns, and 3 always included"
  - type: text
    name: completeness
    dimension: completeness
    description: "12 of 16 values, the rest NULL"
slaProperties: []
customProperties:
- property: nyop
  value:
    format: 2
    order: order-2
    kind: buy
    parent: null
    buyer: buyer-1
    provider: acme
    currency: USD
    bid: "60.00"
    charged: "60.00"
    now: "2026-12-24T19:27:59.247651+00:00"
    newest: "2024-01-01T00:00:00+00:00"
    true_values: 12
    share: 0.25
    scope: null
    file: order-2.csv
    sha256: "948c93cf9a47efa45750b658a1f9a0d6e1938991134f290f5ac439587bb9e4e4"
    formulas_escaped: false
    shape: columns
    history: false
    time_columns:
    - version_time
    timezone: UTC
    terms:
      columns:
        level: 5
        top_level: 10
        target: 0.25
        meaning: "1 of 3 columns, and 3 always included"
        kept: 1
        of: 3
      completeness:
        level: 9
        top_level: 10
        target: 0.81
        meaning: "12 of 16 values, the rest NULL"
        kept: 12
        of: 16
    changes_only: false
    table:
      rows: 16
      key:
      - ticker
      - year
      columns:
      - name: ticker
        type: VARCHAR
        nulls: 0
        empty_texts: 0
        is_protected: true
      - name: year
        type: BIGINT
        nulls: 0
        empty_texts: 0
        is_protected: true
      - name: x
        type: BIGINT
        nulls: 4
        empty_texts: 0
        is_protected: false
      - name: version_time
        type: TIMESTAMP WITH TIME ZONE
        nulls: 0
        empty_texts: 0
        is_protected: true
