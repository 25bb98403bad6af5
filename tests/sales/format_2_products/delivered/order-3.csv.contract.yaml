apiVersion: v3.1.0
kind: DataContract
id: "94a7acc5-610f-43ec-afd4-4af3270c0697"
name: 'order-3: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-21T05:19:34.482817+00:00"
description:
  purpose: The terms on which order-3.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
price:
  priceAmount: 25.0
  priceCurrency: USD
  priceUnit: order
servers:
- server: delivery
  type: local
  path: "./order-3.csv"
  format: csv
schema:
- name: product
  logicalType: object
  dataGranularityDescription: One row for each row of the product.
  properties:
  - name: id
    physicalType: BIGINT
    logicalType: integer
    primaryKey: true
    primaryKeyPosition: 1
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: a
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 15
  - name: b
    physicalType: DOUBLE
    logicalType: number
    quality:
    - type: library
      metric: nullValues
      mustBe: 14
  quality:
  - type: library
    metric: rowCount
    mustBe: 40
  - type: text
    name: accuracy
    dimension: accuracy
    description: at least 36 of 51 values true, the rest drawn at random from their column
  - type: text
    name: completeness
    dimension: completeness
    description: "51 of 80 values, the rest NULL"
slaProperties: []
customProperties:
- property: nyop
  value:
    format: 2
    order: order-3
    kind: refresh
    parent: order-2
    buyer: buyer-1
    provider: acme
    currency: USD
    bid: "700.00"
    charged: "25.00"
    now: "2026-12-21T05:19:33.563356+00:00"
    newest: null
    true_values: 36
    share: 0.45
    scope: null
    file: order-3.csv
    sha256: c34f00ea68b80ae6d49c413de2a6db0f3e0655525c845b7dbf69b47a5fd44fa9
    formulas_escaped: false
    shape: columns
    history: false
    time_columns: []
    timezone: UTC
    terms:
      accuracy:
        level: 8
        top_level: 10
        target: 0.64
        meaning: at least 36 of 51 values true, the rest drawn at random from their column
        kept: 51
        of: 80
      completeness:
        level: 8
        top_level: 10
        target: 0.64
        meaning: "51 of 80 values, the rest NULL"
        kept: 51
        of: 80
    changes_only: false
    table:
      rows: 40
      key:
      - id
      columns:
      - name: id
        type: BIGINT
        nulls: 0
        empty_texts: 0
        is_protected: true
      - name: a
        type: BIGINT
        nulls: 15
        empty_texts: 0
        is_protected: false
      - name: b
        type: DOUBLE
        nulls: 14
        empty_texts: 0
        is_protected: false
